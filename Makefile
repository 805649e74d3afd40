# Every target builds the environment it needs under .venv. It takes python3 and a C++ compiler.

UV := .venv/tools/bin/uv
MAIN := .venv/main/bin
NEWEST := .venv/newest/bin
OLDEST_OPENFHE := .venv/openfhe-1.5
PYTHON ?= python3
# uv compiles no bytecode, and without any, each import of Concrete takes ten seconds.
unexport PYTHONDONTWRITEBYTECODE
# uv rebuilds the kernel whenever the cache keys in pyproject.toml change.
INSTALL := $(UV) pip install --quiet --config-settings-package \
	fhe-compress:cmake.define.FHE_COMPRESS_REQUIRE_KERNEL=ON
PINNED := $(INSTALL) --constraint constraints.txt

.PHONY: demo test test-newest test-oldest lint docs notebooks bench fuzz programs sanitize \
	cross-check dist-check compat-check environments clean

# Concrete takes gigabytes, so it joins the demonstration only once `make test` has installed it.
demo: $(MAIN)/python
	$(PINNED) --python $< --editable ".[openfhe,tenseal]"
	$(MAIN)/fhe-compress demo

# Two workers fill two cores, so the libraries' own threads would only spin.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test: environments
	$(MAKE) --no-print-directory --jobs 2 test-newest test-oldest lint docs
	$(MAIN)/pytest --numprocesses 2 --dist loadfile

test-newest: environments
	$(NEWEST)/pytest --quiet @tests/newest.txt

# The older wheel stands in front of the main environment's, which saves building another.
test-oldest: environments $(OLDEST_OPENFHE)
	PYTHONPATH=$(abspath $(OLDEST_OPENFHE)) $(MAIN)/pytest --quiet @tests/oldest.txt

lint: environments
	$(MAIN)/ruff check
	$(MAIN)/ruff format --check
	$(MAIN)/mypy

docs: environments
	$(MAIN)/mkdocs build --quiet --strict

notebooks: environments
	$(MAIN)/python tools/notebooks.py

bench: environments
	$(PINNED) --python $(MAIN)/python --group bench
	$(MAIN)/python -m benchmarks $(ONLY)

fuzz: environments
	$(PINNED) --python $(MAIN)/python --group fuzz
	$(MAIN)/python tools/fuzz.py $(or $(SECONDS),60) $(ONLY)

programs: environments
	$(MAIN)/python tools/programs.py $(or $(MINUTES),20) $(ONLY)

sanitize: environments
	$(MAIN)/python tools/kernel_builds.py

cross-check: environments
	$(MAIN)/python tools/cross_check.py

dist-check: $(UV)
	$(PYTHON) tools/dist_check.py $(UV)

compat-check: test-oldest
	$(PYTHON) tools/compat_check.py $(UV)

environments: $(MAIN)/python $(NEWEST)/python
	$(PINNED) --python $(MAIN)/python --editable ".[concrete,openfhe,tenseal,dask,pir]" \
		--group test --group lint --group docs --group build
	$(INSTALL) --python $(NEWEST)/python --editable ".[tenseal]" --group test "numpy>=2"

$(UV):
	$(PYTHON) -m venv .venv/tools
	.venv/tools/bin/pip install --quiet --constraint constraints.txt uv

# OpenFHE's wheel works only on 3.10.
$(MAIN)/python: | $(UV)
	$(UV) venv --quiet --python 3.10 .venv/main

$(NEWEST)/python: | $(UV)
	$(UV) venv --quiet --python "$$($(PYTHON) tools/pythons.py)" .venv/newest

$(OLDEST_OPENFHE): | $(MAIN)/python
	$(UV) pip install --quiet --python $(MAIN)/python --no-deps --target $@ "openfhe==1.5.*"

clean:
	rm -rf .venv build dist site
