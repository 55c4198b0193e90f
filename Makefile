PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-oldest test-newest lint docs

demo: .venv/installed
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ]; then sh scripts/system_packages.sh qt; fi
	$(BIN)/python scripts/demo.py

test: .venv/installed
	@sh scripts/system_packages.sh qt xvfb
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-oldest test-newest: .venv/installed
	@sh scripts/system_packages.sh qt xvfb
	sh scripts/test_in.sh $(@:test-%=%)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# From scratch, since an incremental build does not repeat the warnings of unchanged pages.
docs: .venv/installed
	rm -rf docs/_build
	$(BIN)/python -m sphinx -M html docs docs/_build --fail-on-warning --quiet
	@echo "Open docs/_build/html/index.html"

.venv/installed: pyproject.toml
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=...')"
	@$(PYTHON) -c "import ensurepip" 2>/dev/null || sh scripts/system_packages.sh venv
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	@touch $@
