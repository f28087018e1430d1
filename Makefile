PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo course lint test test-slow bench bench-systems learning reproduce

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet $(PIP_FLAGS) -c constraints.txt -e ".[cluster,notebooks,dev]"
	touch $@

demo: install
	$(BIN)/repairlab compare two-fleets --learn ppo

course: install
	$(BIN)/marimo edit notebooks

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest -n auto --maxprocesses 4

# The papers' full studies and the learners at their full budgets.
test-slow: install
	$(BIN)/pytest -m slow

# Each group of peers has an environment of its own, so that their pins do not bind ours.
.venv-%/installed: benchmarks/solvers_%.txt
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet --no-compile -r $<
	touch $@

bench bench-systems: export OMP_NUM_THREADS = 1
bench bench-systems: export OPENBLAS_NUM_THREADS = 1

bench: install .venv-storm/installed .venv-peers/installed
	$(BIN)/python -m benchmarks.solvers
	$(BIN)/python -m benchmarks.simulation

bench-systems: install
	$(BIN)/python -m benchmarks.age_replacement
	$(BIN)/python -m benchmarks.k_out_of_n
	$(BIN)/python -m benchmarks.supply_network
	$(BIN)/python -m benchmarks.fitting
	$(BIN)/python -m benchmarks.studies

learning: install
	$(BIN)/python -m benchmarks.learning --write docs/background/learning.md

reproduce: install
	for paper in repair-shop pooled-spares age-replacement k-out-of-n supply-network; do \
		$(BIN)/repairlab reproduce $$paper || exit; \
	done
