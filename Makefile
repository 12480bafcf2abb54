PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
# The tests start many processes, and each would else compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test docs pictures lint test-windows test-windows-quickly

demo: .venv/.has-respbench
	$(BIN)/respbench demo

test: .venv/.has-test-tools
	$(BIN)/python -m pytest -q -n auto

docs: .venv/.has-docs-tools
	$(BIN)/python -m mkdocs build --strict

# It needs Chromium on the PATH.
pictures: .venv/.has-test-tools
	$(BIN)/python -m scripts.make_pictures

# These two run Windows' Python under Wine.
test-windows:
	scripts/wine_python.sh -m pytest -q

test-windows-quickly:
	timeout 600 scripts/wine_python.sh -m respbench demo --out build/windows-demo >/dev/null
	timeout 600 scripts/wine_python.sh -m pytest -q -m operating_system

lint: .venv/.has-test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/.has-respbench: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) install -c constraints.txt -e .
	touch $@

.venv/.has-test-tools: .venv/.has-respbench
	$(PIP) install "pip>=25.1"
	$(PIP) install -c constraints.txt -e ".[all]" --group dev
	touch $@

.venv/.has-docs-tools: .venv/.has-respbench
	$(PIP) install "pip>=25.1"
	$(PIP) install -c constraints.txt --group docs
	touch $@
