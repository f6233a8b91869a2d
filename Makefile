PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test slow torch lint docs pictures notebooks wheel oldest newest fuzz accuracy speed clean

demo: $(VENV)/.plot
	$(BIN)/slantstack demo

test: $(VENV)/.test
	$(PYTEST) -m "not slow" $(ARGS)

slow: $(VENV)/.test
	$(PYTEST) -m slow $(ARGS)

# The tests that need PyTorch, which `make test` skips until it is installed.
torch: $(VENV)/.test $(VENV)/.torch
	$(BIN)/python -c "import torch"
	OMP_NUM_THREADS=1 $(BIN)/pytest -q tests/ecosystem/test_autograd.py slantstack/autograd

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.docs
	rm -rf build/site docs/api
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site

pictures: $(VENV)/.test
	$(BIN)/python -m docs.examples $(ARGS)

notebooks: $(VENV)/.notebooks
	$(BIN)/python notebooks/run.py $(ARGS)

wheel:
	PYTHON=$(PYTHON) bash .ci/wheel

oldest:
	PYTHON=$(PYTHON) bash .ci/oldest

newest:
	bash .ci/newest

fuzz: $(VENV)/.fuzz
	set -e; for kind in interfile map angles matlab deflated; do \
	    $(BIN)/python -m tests.io.fuzz $$kind $(ARGS); done

accuracy: $(VENV)/.test
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.accuracy $(ARGS)

speed: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "slantstack needs Python 3.11 or later: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
