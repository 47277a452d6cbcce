PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The readers, the tensor, the public surface, and the mathematics that compiles quickly.
QUICK := tests/test_surface.py tests/space tests/io tests/tensor tests/football/reading \
	tests/football/test_atlas.py tests/models/test_distributions.py tests/models/test_design.py \
	$(patsubst %,tests/inference/test_%.py,chains coordinate_ascent em gauss_seidel random) \
	$(patsubst %,tests/results/test_%.py,alignment rhat_ess fit_file) \
	$(patsubst %,tests/analysis/test_%.py,significance inverse_regression)

.PHONY: demo docs test-quick test test-slow test-long lint

demo: $(VENV)/installed
	$(BIN)/bayes-mrtensor demo --out out/demo

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . out/site

test-quick: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 -m "not slow and not shared_fit" $(or $(TESTS),$(QUICK))

test: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 -m "not slow" $(TESTS)

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 -m "slow and not long" $(TESTS)

test-long: $(VENV)/installed-dev
	$(BIN)/pytest -n 2 -m long $(TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/installed

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
