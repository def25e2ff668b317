PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: demo test lint bench lowest

demo: .venv/.core
	$(BIN)/sgap compare

test: .venv/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: .venv/.dev
	$(BIN)/python scripts/measure/benchmark.py

# The tests on the lowest versions that pyproject.toml declares. torch stays at the version in constraints.txt,
# so its bound goes untried: another one is a download of several gigabytes.
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q -n 2 --dist loadfile

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -c constraints.txt -e ".[train,plot,cluster,dev]"
	touch $@ .venv/.core

$(LOWEST)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '[A-Za-z0-9_.-]+>=[0-9.]+' pyproject.toml | grep -v '^torch>' | sed 's/>=/==/' > $(LOWEST)/versions.txt
	grep -E '^(torch|build|pytest|pytest-xdist)==' constraints.txt >> $(LOWEST)/versions.txt
	$(LOWEST)/bin/pip install -q -r $(LOWEST)/versions.txt pandas -e ".[train,plot,cluster]"
	touch $@
