# Each target first installs what it lacks, and says so.

TARGET := $(or $(CARGO_TARGET_DIR),target)
AUTOGRAM := $(TARGET)/release/autogram
DEMO := $(TARGET)/demo
PYTHON = $$(benches/python.sh)

.PHONY: demo build test lint bench fresh wheel

## Mine the recording of eight routers in examples/snmp, and check what came later. That has faults, so the status is 1.
demo: build
	$(AUTOGRAM) mine examples/snmp/past.json.gz --out $(DEMO)/run
	$(AUTOGRAM) check $(DEMO)/run examples/snmp/later.json.gz --html $(DEMO)/incidents.html || [ $$? = 1 ]
	@echo "Open $(DEMO)/incidents.html to see each fault on a map of the network."

build:
	@deploy/setup.sh build
	cargo build --release --locked

## A wheel in $(TARGET)/wheels, which holds the command and Z3's library.
wheel:
	deploy/wheel.sh $(TARGET)/wheels

## Every test, with real etcd, object store, Prometheus, OTLP and browser processes on loopback.
test:
	@deploy/setup.sh test
	AUTOGRAM_PYTHON="$(PYTHON)" PATH="$$(deploy/setup.sh path):$$PATH" cargo test --workspace --locked --no-fail-fast

lint:
	@deploy/setup.sh build
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	"$(PYTHON)" -m ruff check --no-cache benches python
	"$(PYTHON)" -m ruff format --no-cache --check benches python
	"$(PYTHON)" -m mypy --cache-dir /dev/null benches python/autogram

## The comparisons in docs/performance.md. ONLY=wide,kernel picks some.
bench: build
	@deploy/setup.sh test
	PATH="$$(deploy/setup.sh path):$$PATH" "$(PYTHON)" benches/compare.py --binary $(AUTOGRAM) --data $(TARGET)/bench-data $(if $(ONLY),--only $(ONLY))

## The README's commands in a minimal root. It is too slow for CI: run it when set-up or dependencies change.
fresh:
	deploy/fresh.sh
