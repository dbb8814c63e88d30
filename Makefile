PYTHON ?= python$(shell cat .python-version)
VENV ?= .venv
BIN := $(VENV)/bin
FOLDERS := data models pipelines reports

.PHONY: demo test validate bench pins speed skill lint types docs pictures catalogue

demo: $(VENV)/installed
	$(BIN)/yearclass run anchovy

test: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist loadfile $(TESTS)

validate: $(VENV)/installed
	$(BIN)/pytest -n 2 -m validate --dist loadfile $(TESTS)

bench: $(VENV)/installed
	$(BIN)/python benchmarks/run.py

pins: $(VENV)/installed
	$(BIN)/python benchmarks/pins $(PINS)

speed: $(VENV)/installed
	$(BIN)/python benchmarks/speed $(SPEED)

skill: $(VENV)/installed
	$(BIN)/python benchmarks/skill $(SKILL)

# `make docs EXECUTE=0` leaves the notebooks unexecuted.
docs: $(VENV)/installed types
	$(BIN)/python docs/make_keys.py
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/installed
	$(BIN)/python docs/make_pictures.py $(RUN)

catalogue: $(VENV)/installed
	$(BIN)/python -m yearclass.reports.catalogue

lint: $(VENV)/installed types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(FOLDERS:%=-p yearclass.%)

# mypy and editors need a view in which paths match import names.
types:
	@mkdir -p build/types/yearclass
	@for folder in $(FOLDERS); do ln -sfn ../../../$$folder build/types/yearclass/$$folder; done

$(VENV)/installed: pyproject.toml constraints.txt | types
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[test,docs]"
	@touch $@
