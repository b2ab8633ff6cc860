PYTHON ?= python3
BIN := .venv/bin
PROTO_OUT ?= proto
# What the compiled order path is made from. Until it is made again, an edit to one of these runs interpreted.
COMPILED_FROM := deploy/compile.py $(shell find rules proto/tickgate/wire server/tickgate/server/trading -name '*.py')

.PHONY: demo install test test-interpreted lint format proto bench clean

demo: .venv/.installed  ## Start a server, stream sample orders to it and expire a contract
	@$(BIN)/tickgate demo

install: .venv/.installed  ## Install the command into .venv

test: .venv/.compiled  ## Run the tests
	$(BIN)/pytest --numprocesses 3 --dist worksteal

test-interpreted: .venv/.developer  ## Run the order path's tests without its compiled modules
	TICKGATE_COMPILED=0 $(BIN)/pytest --quiet tests/rules/pretrade tests/rules/tracking tests/wire \
		tests/server/services/test_orders.py tests/server/trading/test_stream.py

lint: .venv/.developer  ## Check style, types, imports and the schemas
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	MYPYPATH=deploy/grafana $(BIN)/mypy deploy/healthcheck.py deploy/compile.py deploy/grafana/*.py \
		clients/examples/gateway.py
	$(BIN)/lint-imports --no-logo
	$(BIN)/buf lint proto
	$(BIN)/buf breaking proto --against proto/baseline.binpb

format: .venv/.developer  ## Apply the formatter
	$(BIN)/ruff check --fix
	$(BIN)/ruff format

proto: .venv/.developer .venv/.generator  ## Generate the Python code from the schemas
	PATH="$(CURDIR)/$(BIN):$$PATH" .venv/generator/bin/python -m grpc_tools.protoc -I proto \
		--python_out=$(PROTO_OUT) --grpc_python_out=$(PROTO_OUT) \
		--mypy_out=quiet:$(PROTO_OUT) --mypy_grpc_out=quiet:$(PROTO_OUT) proto/tickgate/v1/*.proto

bench: .venv/.installed  ## Measure the server against a bare echo server
	$(BIN)/tickgate bench

clean:
	rm -rf .venv dist rules/tickgate/rules/compiled/built

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "tickgate needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv .venv

# PIP_COMPILE spares the build's own tools their bytecode, which takes longer to make than it saves.
.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	PIP_COMPILE=false $(BIN)/pip install --compile --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/.developer: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@ .venv/.installed

.venv/.compiled: .venv/.developer $(COMPILED_FROM)
	$(BIN)/python deploy/compile.py
	$(BIN)/python -m compileall -q proto rules server clients/tickgate  # tests start many processes
	@touch $@

# The generator has an environment of its own, since it needs an older protobuf than the one that is pinned.
.venv/.generator: constraints-oldest.txt | $(BIN)/python
	$(BIN)/python -m venv --without-pip .venv/generator
	$(BIN)/pip --python .venv/generator/bin/python install --quiet --disable-pip-version-check -c $< grpcio-tools
	@touch $@
