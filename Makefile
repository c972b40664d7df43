# Each target sets up what it needs in .venv. It takes Python 3.11 or later, and Rust.
PYTHON ?= python3
BIN := .venv/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
# asv keeps its description of the machine in the home directory, so the check gives it one of its own.
ASV_CHECK := cd benches && HOME="$$PWD/.asv" GIRP_BENCH_SMALL=1 ../$(BIN)/asv
LOWEST_TESTS := tests/storage/test_storage.py tests/estimators/test_estimators.py tests/export tests/plot tests/test_trend.py
# In scikit-learn 1.6 this check gives different classes to the two fits that it compares.
FAULTY_CHECK := check_sample_weight_equivalence

.PHONY: demo test lint docs lowest licenses bench accuracy asv-check
.SECONDARY:

demo: .venv/built .venv/group-demo
	$(BIN)/python examples/demo.py

test: .venv/built .venv/group-test
	cargo test --locked -p girp-core
	$(BIN)/pytest -q

lint: .venv/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python .ci/licenses.py | diff -q - LICENSE-CRATES
	cargo fmt --check
	PYO3_PYTHON=$(abspath $(BIN)/python) cargo clippy --locked --all-targets -- -D warnings

docs: .venv/built .venv/group-docs
	rm -rf docs/_build docs/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning docs docs/_build/html

# Tests the built wheel beside the lowest version of everything that it declares.
lowest: .venv/ready
	rm -rf .venv/lowest
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir .venv/lowest/dist .
	$(PYTHON) -m venv --without-pip .venv/lowest
	$(BIN)/python .ci/lowest.py > .venv/lowest/pins.txt
	$(BIN)/python -m pip --python .venv/lowest install --quiet -r .venv/lowest/pins.txt --group lowest .venv/lowest/dist/*.whl
	.venv/lowest/bin/python -m pytest -q $(LOWEST_TESTS) -k "not $(FAULTY_CHECK)"

licenses: .venv/ready
	$(BIN)/python .ci/licenses.py > LICENSE-CRATES

bench: .venv/built .venv/group-bench
	$(BIN)/python benches/peers.py
	$(BIN)/python benches/serving.py
	$(BIN)/python benches/export.py
	$(BIN)/python benches/million.py

accuracy: .venv/built .venv/group-bench
	$(BIN)/python benches/paper.py
	$(BIN)/python benches/accuracy.py
	$(BIN)/python benches/battery.py --first-seed 7000
	$(BIN)/python benches/forms.py
	$(BIN)/python benches/distributions.py
	$(BIN)/python benches/explanations.py
	$(BIN)/python benches/inference.py

# Runs every benchmark once, on small inputs, and judges no time.
asv-check: .venv/built .venv/group-bench
	mkdir -p benches/.asv
	$(ASV_CHECK) machine --yes > /dev/null
	$(ASV_CHECK) run --python=same --quick --dry-run --show-stderr

.venv/ready:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	touch $@

.venv/group-%: .venv/ready pyproject.toml
	$(BIN)/python -m pip install --quiet --group $*
	touch $@

.venv/built: .venv/ready pyproject.toml $(RUST)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@
