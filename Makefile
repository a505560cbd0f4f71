# Needs only Python 3.11 or later: `make PYTHON=python3.12 demo` chooses another.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test test-slow lint pins

demo: $(INSTALLED)
	@for example in starter cdisc-pilot; do \
		echo; echo "== $$example"; \
		[ -d demo/$$example ] || $(BIN)/tlf new demo/$$example --example $$example || exit; \
		$(BIN)/tlf build demo/$$example || exit; \
	done
	@echo; echo "Open the documents in demo/starter/output/tlf and demo/cdisc-pilot/output/tlf."

test: $(INSTALLED)
	$(BIN)/pytest -q

test-slow: $(INSTALLED)
	$(BIN)/pytest -q -m slow

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed." if sys.version_info < (3, 11) else 0)'
	@echo "Installing into .venv, which takes a minute or two the first time"
	@$(PYTHON) -m venv .venv
	@$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[pilot,dev]"
	@touch $@

# Pins the newest versions that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet -e ".[pilot,dev]"
	$(BIN)/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt
