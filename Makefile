# `make help` lists the targets and the settings.

.DEFAULT_GOAL := help
.DELETE_ON_ERROR:
.NOTPARALLEL:

# Settings reach Python through the environment, unexpanded, so a path may hold $, ' or ;.
SETTINGS := DATA FROM NOTEBOOKS PARAMS
$(foreach name,$(SETTINGS),$(eval override $(name) := $$(value $(name))))
export $(SETTINGS)
MAKEOVERRIDES :=

TYPED := $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name)))
ifneq ($(filter-out PYTHON,$(TYPED)),)
$(error Unknown setting $(filter-out PYTHON,$(TYPED)). The settings are $(SETTINGS) and PYTHON; \
  a notebook's parameters go in PARAMS="seed=1")
endif

# An active conda environment is used as it is, unless it is conda's own base.
ifneq ($(and $(CONDA_PREFIX),$(filter-out base,$(or $(CONDA_DEFAULT_ENV),unnamed))),)
PY := "$$CONDA_PREFIX/bin/python"
PYTHON := $(PY)
INSTALLED := build/installed-in-conda-$(firstword $(shell echo "$$CONDA_PREFIX" | cksum))
else
PYTHON ?= python3
PY := .venv/bin/python
INSTALLED := .venv/installed
CREATE := test -x .venv/bin/pip || $(PYTHON) -m venv .venv
endif

BUILD = $(PY) -m tools.build
CHOICES = --data="$$DATA" --notebooks="$$NOTEBOOKS" --params="$$PARAMS"
DEFAULT_DATA = $(PY) -c 'from notebooks import helpers; print(helpers.default_data())'
CHOSEN_DATA = "$${DATA:-$$($(DEFAULT_DATA))}"

.PHONY: help all data lab test lint html student timelines refresh reproduction validation bench \
  install lock clean

help: ## List the targets and the settings
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-13s %s\n", $$1, $$2}' Makefile
	@echo
	@echo '  DATA=path           a line list or household table (all, timelines)'
	@echo '  FROM=path           a local copy of households_dat.csv (data)'
	@echo '  NOTEBOOKS="03 04"   only these notebooks (all, refresh)'
	@echo '  PARAMS="seed=1"     values for their parameters cells (all)'
	@echo '  PYTHON=python3.12   the Python that creates .venv'

all: $(INSTALLED) ## Run the notebooks that are out of date, into build/notebooks
	@$(BUILD) all $(CHOICES)

data: $(INSTALLED) ## Download the Bnei Brak line list into data/raw
	@$(PY) -m tools.download --from="$$FROM"

lab: $(INSTALLED) ## Open the notebooks in JupyterLab
	$(PY) -m jupyterlab notebooks/00_start_here.ipynb --ServerApp.root_dir=.

test: $(INSTALLED) ## Run the tests, and the notebooks under nbval
	$(PY) -m pytest --numprocesses=2 --dist=loadfile --nbval --nbval-current-env notebooks tests

lint: $(INSTALLED) ## Check style, formatting and types
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

html: $(INSTALLED) ## Build the collection as a site, in build/html
	@$(PY) -m tools.site

student: $(INSTALLED) ## Copy the notebooks without their solutions, into build/student
	@$(PY) -m tools.student

timelines: $(INSTALLED) ## Draw every household's timeline, in build/timelines.pdf
	@$(PY) -m tools.timelines $(CHOSEN_DATA) build/timelines.pdf

refresh: $(INSTALLED) ## Rewrite the committed notebooks and figures from the Bnei Brak data
	@$(BUILD) refresh $(CHOICES)
	@test -n "$$NOTEBOOKS" || $(REPRODUCE)

REPRODUCE = $(PY) -m tools.reproduction $(CHOSEN_DATA) docs/reproduction.md

reproduction: $(INSTALLED) ## Rewrite docs/reproduction.md from the Bnei Brak data
	@$(BUILD) require-real-data --data="$$DATA"
	@$(REPRODUCE)

validation: $(INSTALLED) ## Rerun the full recovery study, and rewrite docs/validation.md
	@$(PY) -m tools.validation docs/validation.md
	@$(PY) -m tools.validation.timed docs/validation.md

bench: $(INSTALLED) ## Measure speed and memory
	@$(PY) -m benchmarks
	@$(PY) -m benchmarks.timed

install: $(INSTALLED) ## Only set up the environment, which every other target does as needed

lock: $(INSTALLED) ## Pin what pyproject.toml has gained, in constraints.txt
	@$(PY) -m tools.lock

clean: ## Delete the executed notebooks and the site, so that `make all` runs everything
	rm -rf build/notebooks build/html

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
	  "hhcore needs Python 3.11 or later. Name one, as in: make all PYTHON=python3.12")'
	$(CREATE)
	$(PY) -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@mkdir -p $(@D) && touch $@
