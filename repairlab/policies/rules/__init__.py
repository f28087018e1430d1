"""Textbook rules, a module per system."""
