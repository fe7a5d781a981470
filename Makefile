PYTHON ?= python3
# Add `rl` to test with Stable-Baselines3. It brings PyTorch, so install the build you want first.
EXTRAS ?= test,lint,docs,dask
# The benchmarks to run. Those left out redraw the manual's frames, train networks or run the tests.
ONLY ?= $(filter-out attack_training frames learning suite suite_adaptive suite_continuous %_mutants,$(basename $(notdir $(wildcard benchmarks/[a-z]*.py))))

BIN := .venv/bin
SOURCE := core planners envs agents evaluation workflows scripts
# A strict editable install lets mypy and editors resolve the package, but links file by file.
EDITABLE := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable
FILES := $(shell find $(SOURCE) -name '*.py' | sort | cksum | cut -d ' ' -f 1)
INSTALLED := .venv/installed-$(EXTRAS)
LINKED := build/linked-$(FILES)

.PHONY: demo test lint docs record install benchmarks clean

demo: install
	$(BIN)/ambigym plan examples/synthetic_demand.csv --price 10 --cost 5 --holding 1
	@echo
	$(BIN)/ambigym compare newsvendor --plot demo.png

test: install
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet -rsfE --disable-warnings --numprocesses auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p ambigym
	$(BIN)/lint-imports

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

# Adds new public names, flags, ids and JSON keys to what later releases must keep.
record: install
	$(BIN)/python tests/released/record.py

# The peers get an environment of their own, since they hold some dependencies back.
benchmarks:
	$(PYTHON) -m venv build/peers
	build/peers/bin/pip install --quiet --requirement benchmarks/peers.txt '.[dask]'
	build/peers/bin/pip install --quiet --no-deps mdpax==0.2.2
	set -e; for name in $(ONLY); do echo "$$name"; build/peers/bin/python "benchmarks/$$name.py"; done

install: $(INSTALLED) $(LINKED)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml | $(BIN)/pip
	$(EDITABLE) '.[$(EXTRAS)]'
	@rm -f build/linked-*; touch $@ $(LINKED)

$(LINKED): | $(INSTALLED)
	@test -e $@ || { $(EDITABLE) . --no-deps && rm -f build/linked-* && touch $@; }

clean:
	rm -rf build dist demo.png
