# Every target installs what it needs into $(VENV) first.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# SOURCE_DATE_EPOCH keeps the clock out of run.json, so that a second run writes the same bytes.
ASID = SOURCE_DATE_EPOCH=0 $(BIN)/asid
CUTEST = $(ASID) bench --force --config cutest
VARIANTS = results/accuracy/variants

.PHONY: reproduce-paper test lint benchmark accuracy

reproduce-paper: $(VENV)/has-heart
	$(ASID) grid --force --config paper-figure1
	$(ASID) grid --force --config paper-figure2
	$(ASID) train-nn --force --config paper-network
	$(ASID) train-nn --force --config network-distinct
	$(ASID) track --force --config track-theorems
	$(ASID) track --force --config track-f1
	$(ASID) track --force --config track-f2
	$(ASID) theory --force --config theory
	$(ASID) report

test: $(VENV)/has-dev
	$(BIN)/pytest -n 2

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/has-dev
	$(BIN)/python experiments/benchmark.py

accuracy: $(VENV)/has-cutest $(VENV)/has-field
	$(CUTEST) --out results/accuracy/cutest
	$(ASID) bench --force --config field --out results/accuracy/field
	$(ASID) bench --force --config experiments/field/further.yaml --out results/accuracy/further
	$(BIN)/python experiments/field/large.py > results/accuracy/large-networks.md
	$(ASID) confidence --force --config confidence --out results/accuracy/confidence
	$(ASID) confidence --force --config confidence-real --out results/accuracy/confidence-real
	$(ASID) report results/accuracy
	$(CUTEST) --out $(VARIANTS)/gaussian --set noise.kind=gaussian
	$(CUTEST) --out $(VARIANTS)/absolute --set perturbation=absolute
	$(CUTEST) --out $(VARIANTS)/untold --set methods=auto --set noise.assumed=0
	$(CUTEST) --out $(VARIANTS)/told-triple --set methods=auto --set noise.assumed=3
	$(CUTEST) --out $(VARIANTS)/told-third --set methods=auto --set noise.assumed=0.3333
	$(CUTEST) --out $(VARIANTS)/lpec --set repeats=1 --set timeout=3600 --jobs 2 \
		--set 'methods={auto: {}, lpec: {beta: [1e-4, 1e-2, 0.7071], sigma: [0.3, 0.7]}}'
	$(ASID) bench --force --config planted --out $(VARIANTS)/planted
	$(ASID) bench --force --config planted-interior --out $(VARIANTS)/planted-interior
	$(ASID) report $(VARIANTS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@
