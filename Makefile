PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin

.PHONY: demo test test-thorough lint bench picture

demo: .venv/has-gateway
	@exec $(BIN)/gateway demo --port $(PORT)

test: .venv/has-test
	$(BIN)/pytest -m "not thorough"

test-thorough: .venv/has-test .venv/has-thorough
	$(BIN)/pytest -m thorough

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports --no-logo

bench: .venv/has-test .venv/has-bench
	$(BIN)/python -m benchmarks $(POINTS)

picture: .venv/has-test .venv/has-thorough
	$(BIN)/python -m docs.make_picture docs/console.png

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-gateway: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/has-%: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ .venv/has-gateway
