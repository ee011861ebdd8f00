PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test chaos bench deploy-test lint setup pin

demo: setup
	$(BIN)/okte-gateway demo $(ARGS)

test: setup
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 5 --dist worksteal $(ARGS)

chaos: setup
	$(BIN)/python -m tests.chaos $(ARGS)

bench: setup
	$(BIN)/python -m pip install --quiet --requirement requirements-bench.txt
	$(BIN)/python -m tests.benchmarks $(ARGS)

deploy-test: .venv/installed
	$(BIN)/python -m tests.deploy $(ARGS)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: .venv/installed
	@sh deploy/install-postgres.sh $(BIN)/python

.venv/installed: pyproject.toml requirements.txt requirements-dev.txt
	@sh deploy/make-venv.sh $(PYTHON) .venv
	$(BIN)/python -m pip install --quiet --requirement requirements-dev.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@

pin:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --extra dev -c requirements.txt -o requirements-dev.txt
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --extra bench -c requirements-dev.txt -o requirements-bench.txt
