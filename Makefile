# Each target first installs what it lacks, and says so.

TARGET := $(or $(CARGO_TARGET_DIR),target)
AUTOGRAM := $(TARGET)/release/autogram
DEMO := $(TARGET)/demo
PYTHON = $$(benches/python.sh)

.PHONY: demo build test lint bench fresh

## Mine a simulated WAN.
demo: build
	$(AUTOGRAM) simulate wan --out $(DEMO)/wan.csv
	$(AUTOGRAM) mine $(DEMO)/wan.csv --out $(DEMO)/run

build:
	@deploy/setup.sh build
	cargo build --release --locked

## Every test, with real etcd, S3, OTLP and browser processes on loopback.
test:
	@deploy/setup.sh test
	AUTOGRAM_PYTHON="$(PYTHON)" PATH="$$(deploy/setup.sh path):$$PATH" cargo test --workspace --locked --no-fail-fast

lint:
	@deploy/setup.sh build
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	"$(PYTHON)" -m ruff check --no-cache benches
	"$(PYTHON)" -m ruff format --no-cache --check benches
	"$(PYTHON)" -m mypy --config-file benches/pyproject.toml --cache-dir /dev/null benches

## The comparisons in docs/performance.md. ONLY=wide,kernel picks some.
bench: build
	"$(PYTHON)" benches/compare.py --binary $(AUTOGRAM) --data $(TARGET)/bench-data $(if $(ONLY),--only $(ONLY))

## The README's commands in a minimal root. It is too slow for CI: run it when set-up or dependencies change.
fresh:
	deploy/fresh.sh
