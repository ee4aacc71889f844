PYTHON ?= python3
BIN := .venv/bin
# Many tests wait on leases, so there are more workers than cores. Hundreds start Python, and each
# would compile femtobed anew if bytecode were not kept.
PYTEST := env -u PYTHONDONTWRITEBYTECODE $(BIN)/pytest --numprocesses 3 --dist worksteal

.PHONY: run test test-long test-lowest test-lab test-examples test-radio docs lint bench clean
.PRECIOUS: .venv/.%

run: .venv/.run  ## The paper's example as a local cluster
	$(BIN)/femtobed run $(ARGS)

test: .venv/.dev
	$(PYTEST) $(ARGS)

test-long: .venv/.dev
	$(PYTEST) -m long $(ARGS)

# The readers, on the oldest release series of each dependency that pyproject.toml allows.
test-lowest: .venv/lowest/.ready
	.venv/lowest/bin/pytest tests/femtobed/scenarios $(ARGS)

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

# Needs root: it builds hosts as network namespaces, each with its own sshd.
test-lab: .venv/.dev
	.ci/apt-install iproute2 openssh-client openssh-server nftables tcpdump \
		vde-switch vde-wirefilter
	$(PYTEST) -m lab $(ARGS)

# Needs root to install what is missing.
test-examples: .venv/.dev
	command -v npm >/dev/null || .ci/apt-install nodejs npm
	$(PYTEST) -m examples $(ARGS)

# Needs root to install what is missing.
test-radio: .venv/.dev
	.ci/apt-install gnuradio
	$(PYTEST) --numprocesses 0 -m radio $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist site

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/lowest/.ready: pyproject.toml .ci/lowest-versions | $(BIN)/python
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --only-binary :all: $$($(PYTHON) .ci/lowest-versions) \
		hypothesis psutil pytest pytest-timeout --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
