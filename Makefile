PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint test-slow

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[cluster,notebooks,dev]"
	touch $@

demo: install
	$(BIN)/repairlab compare two-fleets --learn ppo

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
