PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test slow lint docs newest releases peers

demo: .venv/installed
	$(BIN)/python -m experiments.demo

test: .venv/installed
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder -m "not slow"

slow: .venv/installed
	$(BIN)/python -m pytest -n 2 -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed
	$(BIN)/mkdocs build --strict

# A quick subset on the newest Python at hand, with the newest JAX and NumPy that it takes.
newest:
	"$$($(PYTHON) .ci/newest_python.py)" -m venv .venv-newest
	.venv-newest/bin/python -m pip install --quiet --disable-pip-version-check --upgrade jax numpy --editable ".[excel]" \
		pandas pytest pytest-xdist
	XLA_FLAGS=--xla_backend_optimization_level=3 .venv-newest/bin/python -m pytest -n 2 \
		tests/tables/test_exports.py tests/tables/test_frames.py tests/auto/test_sales.py -k "not (total or backtest or regressors)"

# One fit on the last release of each minor version of JAX. It reuses the environment above.
releases: newest
	.venv-newest/bin/python .ci/jax_releases.py

# The benchmarks' rivals, which nothing else needs.
peers: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[peers]"

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
