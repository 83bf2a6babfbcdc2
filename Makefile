PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark-setup

demo: $(VENV)/.has-core
	$(BIN)/gasjax demo

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict -p gasjax

benchmark-setup: $(VENV)/.has-benchmark

$(VENV)/.has-core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: $(VENV)/.has-core
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
