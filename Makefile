# Each target sets up what it needs in .venv. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test stress stress-control lint lowest bench docs figures clean

demo: $(VENV)/.base
	$(BIN)/fracepi report staged-delay --scenario endemic -o report.html

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4

# Random models against independent solvers. For options: make stress STRESS=--help
# The statements of analyze against simulation: make stress STRESS="--study analyze"
stress: $(VENV)/.base
	PYTHONPATH="tests$${PYTHONPATH:+:$$PYTHONPATH}" $(BIN)/python -m generated.stress $(STRESS)

# Random control problems against CasADi and perturbed policies.
stress-control: $(VENV)/.test
	FRACEPI_CONTROL_SEEDS=60 $(BIN)/python -m pytest -q -n auto tests/controls/test_random_problems.py

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The tests with the oldest versions that pyproject.toml allows: each >= becomes ==.
lowest: | $(BIN)/python
	sed -n '/^dependencies/,/^all = /p' pyproject.toml | grep -o '"[^"]*>=[^"]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > $(VENV)/lowest.txt
	$(PYTHON) -m venv --clear $(VENV)/lowest
	$(VENV)/lowest/bin/python -m pip install --quiet --disable-pip-version-check \
		-c $(VENV)/lowest.txt -e ".[test]"
	NUMBA_CACHE_DIR=$(abspath $(VENV))/lowest/cache $(VENV)/lowest/bin/python -m pytest -q -n auto --maxprocesses 4

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W docs build/manual
	@echo "Open build/manual/index.html"

figures: $(VENV)/.base
	$(BIN)/python docs/make_figures.py

clean:
	rm -rf $(VENV) build dist report.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@
