PYTHON ?= python3
BIN := .venv/bin
# The tests' workers take a core each, so none starts threads of its own to compete for them.
# The allocator keeps what it frees, or each large array would be mapped and faulted in anew.
TESTING := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 LOKY_MAX_CPU_COUNT=1 \
	MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=268435456

.PHONY: install demo test test-postgres test-lowest lint format bench bench-all

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: .venv/installed
	$(BIN)/tailwatch demo

test: lint
	$(TESTING) $(BIN)/pytest --numprocesses 2 --dist loadfile --quiet

# Needs PostgreSQL's programs, with which it starts a server of its own.
test-postgres: .venv/installed-dev
	$(TESTING) $(BIN)/python -m tests.databases $(BIN)/pytest --numprocesses 2 --dist loadfile \
		--quiet tests/models_store tests/app -m 'not sqlite_only'

# Every dependency at the oldest release that pyproject.toml allows, in an environment of its own.
# It leaves out the tests whose own tools need newer ones. TESTS can name a part of the rest.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[a-z-]+(\[binary\])?>=[0-9.]+' pyproject.toml \
		| sed -E 's/"|\[binary\]//g; s/>=/==/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip install --quiet --prefer-binary --constraint .venv-lowest/lowest.txt \
		--editable '.[postgres,dask]' hypothesis psutil pytest pytest-xdist QuantLib ruamel.yaml standardwebhooks
	.venv-lowest/bin/tailwatch --help > /dev/null
	.venv-lowest/bin/pytest --numprocesses 2 --dist loadfile --quiet -W default --disable-warnings \
		--ignore-glob '*/test_dashboard*' --ignore-glob '*/test_proxy*' --ignore-glob '*/test_schema*' \
		--ignore-glob '*/test_ngboost*' $(TESTS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/installed-dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.headline
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.ahead
	$(BIN)/python -m benchmarks.fills
	$(BIN)/python -m benchmarks.marks
	$(BIN)/python -m benchmarks.rules
	$(BIN)/python -m benchmarks.multi_asset
	$(BIN)/python -m benchmarks.americans
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.service soak 10

bench-all: bench
	$(BIN)/python -m benchmarks.large_desk
	$(BIN)/python -m benchmarks.replay
	$(BIN)/python -m benchmarks.logistic
	$(BIN)/python -m benchmarks.learned
	$(BIN)/python -m benchmarks.solvers
	$(BIN)/python -m benchmarks.derivatives
	$(BIN)/python -m benchmarks.credit
	$(BIN)/python -m benchmarks.desk
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.dashboard
	$(BIN)/python -m benchmarks.kills
	$(BIN)/python -m benchmarks.broker
