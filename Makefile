PYTHON ?= python3.11
UV ?= uv

BIN := .venv/bin
INSTALLED := .venv/installed
EXAMPLE := examples/telemetry
HEATER := examples/heater

.PHONY: demo test lint benchmark reproduce example heater lock
.DELETE_ON_ERROR:

demo: $(INSTALLED)
	$(BIN)/bitmend demo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py

reproduce: $(INSTALLED)
	$(BIN)/python benchmarks/reproduce.py docs/published.md

# Needs Yosys and nextpnr-ice40. What it makes is committed, so the demo needs neither.
# Dropping Yosys's own aliases lets every register keep the name that it has in the source.
example:
	mkdir -p build
	yosys -q -p 'synth_ice40 -top telemetry -run :check; splitnets w:$$*; opt_clean -purge' \
		-p 'synth_ice40 -run check: -json build/example.json' $(EXAMPLE)/design.v
	nextpnr-ice40 --quiet --hx1k --package tq144 --seed 1 --json build/example.json \
		--pcf $(EXAMPLE)/design.pcf --asc build/example.asc
	$(PYTHON) $(EXAMPLE)/make_stimulus.py > build/example.csv
	mv build/example.asc $(EXAMPLE)/design.asc
	mv build/example.csv $(EXAMPLE)/stimulus.csv

# The same for the design that comes plain and triplicated.
heater:
	mkdir -p build
	set -e; for form in plain triplicated; do \
		yosys -q -p "synth_ice40 -top $$form -json build/heater.json" $(HEATER)/design.v; \
		nextpnr-ice40 --quiet --hx1k --package tq144 --seed 1 --json build/heater.json \
			--pcf $(HEATER)/design.pcf --asc build/heater.asc; \
		mv build/heater.asc $(HEATER)/$$form.asc; \
	done
	$(PYTHON) $(HEATER)/make_stimulus.py > build/heater.csv
	mv build/heater.csv $(HEATER)/stimulus.csv

# Needs uv. Versions that are already pinned are kept.
lock:
	$(UV) pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --quiet --output-file requirements.lock

$(BIN)/python:
	$(PYTHON) -m venv .venv

$(INSTALLED): pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check \
		--requirement requirements.lock --editable .
	touch $@
