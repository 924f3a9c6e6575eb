# Each target sets up what it needs in .venv. PYTHON=... chooses the interpreter for a new .venv.
CASE ?= cases/lowpass.toml
RANKS ?= 2
ARGS ?=
VENV ?= .venv
export VENV

WITH_VENV := PATH="$(abspath $(VENV))/bin:$$PATH"

.PHONY: run run-mpi test lint docs bench clean

run:
	@sh tools/set_up.sh run
	$(VENV)/bin/tetwave run "$(CASE)" $(ARGS)

run-mpi:
	@sh tools/set_up.sh mpi
	@$(WITH_VENV) mpiexec -n $(RANKS) tetwave run "$(CASE)" $(ARGS)

# Each core has a worker already, and BLAS threads that wait for a busy core slow a small solve severalfold.
test:
	@sh tools/set_up.sh test
	@$(WITH_VENV) OPENBLAS_NUM_THREADS=1 python -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint:
	@sh tools/set_up.sh test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

docs:
	@sh tools/set_up.sh docs
	$(VENV)/bin/python -m mkdocs build --strict $(ARGS)

bench:
	@sh tools/set_up.sh bench
	@$(WITH_VENV) python benchmarks/run.py $(ARGS)

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
