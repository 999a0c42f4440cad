# make run      the published run on the fast engine, beside the paper's figures
# make test     the tests
# make docs     the manual as a site, in build/docs
# make bench    the benchmarks, against the peers
# make wheels   wheels for Linux, Windows and macOS, in dist/
# make windows  tests the Windows wheel under Wine
# make lib      the C library and the legacy program, in build/ (needs no Python)
# make install  those, the headers and plnoise.pc, under PREFIX

PYTHON ?= python3
PREFIX ?= /usr/local
BUILD ?= build
FIGURES ?= docs/figures
CFLAGS ?= -O3
VERSION := $(shell sed -n 's/^__version__ = "\(.*\)"/\1/p' plnoise/_version.py)

.PHONY: run test bench lint docs figures wheels windows lib install same-bits sanitize clean
.DELETE_ON_ERROR:

# Python. Each target installs what it needs into .venv.

BIN := .venv/bin
C_FILES := $(wildcard csrc/*.[ch] csrc/*/*.[ch] csrc/fast/*/*.[ch] csrc/fast/*/loops/*.h)

run: .venv/built
	$(BIN)/plnoise verify

# The tests already use every core.
test: .venv/with-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --dist loadgroup

bench: .venv/bench/built
	.venv/bench/bin/python benchmarks/run.py $(BENCH)

# Sphinx does not see that a docstring or a picture has changed, so it starts afresh.
docs: .venv/with-docs
	rm -rf $(BUILD)/docs $(BUILD)/sphinx docs/reference
	$(BIN)/sphinx-build --quiet --fail-on-warning -c docs -d $(BUILD)/sphinx/doctrees . $(BUILD)/docs
	cp $(BUILD)/docs/README.html $(BUILD)/docs/index.html

# The README's picture is the spectrum of the first tutorial.
figures: docs
	cp $(BUILD)/docs/_images/paper-5.png $(FIGURES)/spectrum.png

lint: .venv/with-test .venv/with-docs .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheels: .venv/with-wheels
	tools/wheels.sh

windows: .venv/with-wheels
	tools/wheels.sh win_amd64
	tools/windows.sh

$(BIN)/pip:
	$(PYTHON) -m venv .venv

PACKAGE := pyproject.toml build_ffi.py $(C_FILES)

.venv/built: $(PACKAGE) | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

# The peers hold NumPy back to a version whose annotations fail mypy, so they are installed apart.
.venv/bench/built: $(PACKAGE)
	$(PYTHON) -m venv .venv/bench
	.venv/bench/bin/pip install --quiet --editable '.[bench]'
	touch $@

# Extras with commas between them share one build. Bytecode is compiled apart, as pip would do it
# on one core.
COMMA := ,
.venv/with-%: $(PACKAGE) | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[$*]'
	-$(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib
	touch $@ .venv/built $(addprefix .venv/with-,$(subst $(COMMA), ,$*))

# C. The faithful port and the program are ANSI C; the fast engines are C11 with GNU vectors.

objects = $(patsubst csrc/%.c,$(BUILD)/objects/%.o,$(wildcard $(1)))
LIBRARY_OBJECTS := $(call objects,csrc/*.c csrc/fast/*.c csrc/fast/*/*.c)
PROGRAM_OBJECTS := $(call objects,csrc/*.c csrc/program/*.c)
ifeq ($(or $(SYSTEM),$(shell uname -s)),Darwin)
LINK_NAME := libplnoise.dylib
SONAME := libplnoise.1.dylib
# Its argument is the folder in which programs will look for the library.
shared = -dynamiclib -install_name $(1)/$(SONAME) -compatibility_version 1 -current_version $(VERSION)
else
LINK_NAME := libplnoise.so
SONAME := libplnoise.so.1
shared = -shared -Wl,-soname,$(SONAME)
endif
STANDARD = -std=c89
CONTRACTION = -ffp-contract=off
WARNINGS = -pedantic -Wall -Wextra

lib: $(BUILD)/libplnoise.a $(BUILD)/$(LINK_NAME) $(BUILD)/plnoise-legacy

$(BUILD)/objects/fast/%.o: STANDARD = -std=c11 -fno-math-errno
$(BUILD)/objects/%.o: csrc/%.c $(filter %.h,$(C_FILES))
	@mkdir -p $(@D)
	$(CC) $(STANDARD) $(WARNINGS) -Icsrc $(CPPFLAGS) $(CFLAGS) $(CONTRACTION) -fPIC -c $< -o $@

$(BUILD)/libplnoise.a: $(LIBRARY_OBJECTS)
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/$(LINK_NAME): $(LIBRARY_OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) $(call shared,@rpath) $^ -lm -o $(BUILD)/$(SONAME)
	ln -sf $(SONAME) $@

$(BUILD)/plnoise-legacy: $(PROGRAM_OBJECTS)
	$(CC) $(CFLAGS) $(LDFLAGS) $^ -lm -o $@

ROOT = $(DESTDIR)$(PREFIX)
LOCATION = $(if $(filter /%,$(firstword $(PREFIX))),,$(CURDIR)/)$(PREFIX)

install: lib
	install -d '$(ROOT)/bin' '$(ROOT)/include/plnoise' '$(ROOT)/lib/pkgconfig'
	install -m 644 csrc/noise.h csrc/noise_prototypes.h csrc/fast/noise_fast.h \
		'$(ROOT)/include/plnoise'
	install -m 644 $(BUILD)/libplnoise.a '$(ROOT)/lib'
	$(CC) $(CFLAGS) $(LDFLAGS) $(call shared,'$(LOCATION)/lib') $(LIBRARY_OBJECTS) -lm \
		-o $(BUILD)/installed-$(SONAME)
	install -m 755 $(BUILD)/installed-$(SONAME) '$(ROOT)/lib/$(SONAME)'
	ln -sf $(SONAME) '$(ROOT)/lib/$(LINK_NAME)'
	install -m 755 $(BUILD)/plnoise-legacy '$(ROOT)/bin'
	sed -e "s|@PREFIX@|$$(cd '$(ROOT)' && pwd | sed 's|^$(DESTDIR)||')|" \
		-e 's|@VERSION@|$(VERSION)|' csrc/plnoise.pc.in > '$(ROOT)/lib/pkgconfig/plnoise.pc'

$(BUILD)/check-tables: tests/c/tables.c tests/c/check.h $(wildcard csrc/table/*)
	$(CC) -std=c11 $(WARNINGS) $(CFLAGS) -Icsrc -Icsrc/fast $(LDFLAGS) $< csrc/table/*.c -lm -o $@

# The C checks of tests/c, which same-bits and sanitize build in many ways.

$(BUILD)/check-%: tests/c/%.c tests/c/check.h $(BUILD)/libplnoise.a
	$(CC) -std=c11 $(WARNINGS) $(CFLAGS) -ffp-contract=off -Icsrc -Icsrc/fast $(LDFLAGS) \
		$< $(BUILD)/libplnoise.a -lm -o $@

$(BUILD)/check-failures: override LDFLAGS += -Wl,--wrap=malloc,--wrap=free

same-bits:
	tests/c/same_bits.sh

sanitize:
	tests/c/sanitize.sh

clean:
	rm -rf $(BUILD) docs/reference .venv plnoise/*.so *.egg-info
