PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --constraint constraints.txt
LOWEST = $(VENV)-lowest
PYTEST = -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist loadfile --ignore tests/browser

.PHONY: demo test test-slow test-browser test-lowest lint docs site

# Each run gets a folder of its own, so that no earlier result is replaced.
demo: $(VENV)/.installed
	@out=results/three-farms; n=1; \
	while [ -e $$out ]; do n=$$((n + 1)); out=results/three-farms-$$n; done; \
	$(BIN)/pumpstore run three-farms --out $$out

test: $(VENV)/.test
	$(BIN)/python $(PYTEST) -m "not slow"

test-slow: $(VENV)/.test $(VENV)/.docs
	$(BIN)/python $(PYTEST) -m slow

test-browser: $(VENV)/.test $(VENV)/.browser site
	$(BIN)/python -m pytest --quiet --numprocesses 2 tests/browser

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python $(PYTEST) -m "not slow"

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python scripts/make_reference.py --check

# Rewrites all in docs/ that is made from the code.
docs: $(VENV)/.docs
	$(BIN)/python scripts/make_reference.py
	$(BIN)/python scripts/validate.py
	$(BIN)/python scripts/make_pictures.py
	$(BIN)/jupyter-nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False \
		docs/tutorials/explore.ipynb

# With the venv on the PATH, mkdocstrings finds ruff to wrap long signatures.
site: $(VENV)/.docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build
	@echo "Open site/index.html"

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.browser $(VENV)/.docs: $(VENV)/.%: $(VENV)/.installed
	$(INSTALL) --editable ".[$*]"
	@touch $@

# Without setuptools, as in the environments of Python 3.12 and later, and without demandlib,
# which needs NumPy 2.
$(LOWEST)/.installed: pyproject.toml constraints.txt scripts/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) scripts/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt \
		--editable ".[cluster,simbench,three-phase]" hypothesis pytest pytest-xdist
	$(LOWEST)/bin/python -m pip uninstall --quiet --yes setuptools
	@touch $@
