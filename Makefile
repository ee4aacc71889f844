PYTHON ?= python3
BIN := .venv/bin
# Many tests wait on leases, so there are more workers than cores.
PYTEST := $(BIN)/pytest --numprocesses 3 --dist worksteal

.PHONY: run test test-long test-lab docs lint bench clean
.PRECIOUS: .venv/.%

run: .venv/.run  ## The paper's example as a local cluster
	$(BIN)/femtobed run $(ARGS)

test: .venv/.dev
	$(PYTEST) $(ARGS)

test-long: .venv/.dev
	$(PYTEST) -m long $(ARGS)

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

# Needs root: it builds hosts as network namespaces, each with its own sshd.
test-lab: .venv/.dev
	.ci/apt-install iproute2 openssh-client openssh-server nftables
	$(BIN)/pytest -m lab $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
