# Needs only Python 3.11 or later: `make PYTHON=python3.12 demo` chooses another.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
# Or each process that a test starts would compile the project anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-full bench lint pins pictures

demo: $(INSTALLED)
	@for example in starter cdisc-pilot; do \
		echo; echo "== $$example"; \
		[ -d demo/$$example ] || $(BIN)/tlf new demo/$$example --example $$example || exit; \
		$(BIN)/tlf build demo/$$example || exit; \
	done
	@echo; echo "Open report.docx or index.html in demo/starter/output and demo/cdisc-pilot/output."

# The tests have the cores between them, and more threads for matrices would only wait on each other.
test test-slow test-full: export OPENBLAS_NUM_THREADS = 1

# tests/built_examples.py puts the tests in groups, and the groups in order.
PYTEST := $(BIN)/pytest -q -n auto --dist loadgroup --no-loadscope-reorder

test: $(INSTALLED)
	$(PYTEST)

test-slow: $(INSTALLED)
	$(PYTEST) -m "slow and not full"

# Every test there is. `make test-full ONLY=full` runs just those that .ci/run leaves out.
test-full: $(INSTALLED)
	$(PYTEST) -m "$(ONLY)"

# `make bench ONLY="listing transport"` runs some of them.
bench: $(INSTALLED)
	@$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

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

# The README's pictures. Needs LibreOffice and poppler.
pictures: $(INSTALLED)
	rm -rf demo/pictures
	$(BIN)/tlf new demo/pictures --example cdisc-pilot
	$(BIN)/tlf build demo/pictures 14-3.01 14-1
	cd demo/pictures && soffice --headless --convert-to pdf output/tlf/*.docx
	pdftoppm -png -gray -r 100 -singlefile demo/pictures/14-3.01.pdf docs/table
	pdftoppm -png -gray -r 100 -singlefile demo/pictures/14-1.pdf docs/figure

# Pins the newest versions that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet -e ".[pilot,dev,bench]"
	$(BIN)/python -m pip list --format=freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt
