PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-lab lint bench clean
.PRECIOUS: .venv/.%

run: .venv/.run  ## The paper's example as a local cluster
	$(BIN)/femtobed run $(ARGS)

test: .venv/.dev
	$(BIN)/pytest $(ARGS)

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
	rm -rf .venv build dist

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
