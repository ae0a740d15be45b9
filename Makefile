# Each target sets up what it needs in a local venv. PYTHON=... picks the interpreter.
PYTHON ?= python3
export PYTHON

# The wheels' start-up hook must stay out of a sourced ROS 2, so each has a venv of its own.
VENV := $(if $(AMENT_PREFIX_PATH),.venv-ros,.venv)
# This checkout goes before a copy that a sourced workspace may hold.
RUN := PYTHONPATH="$(CURDIR)/src$${PYTHONPATH:+:$$PYTHONPATH}" $(VENV)/bin/python
REQUIRE_DDS := $(if $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m)),--require-dds)

OVER_ROS := dds or launching
# These mostly wait, so three fit on two cores. Without rclpy there are none, which is status 5.
WALL_CLOCK := $(RUN) -m pytest -q -n 3 -m wall_clock $(REQUIRE_DDS)

.PHONY: demo docs/cube.gif test static lint browser pytest test-core test-ros test-humble test-kilted test-wheel clean

demo: $(VENV)/.ready
	@out=runs/demo-$$(date +%Y%m%d-%H%M%S); fly=run; \
	if ! $(RUN) -c 'import rclpy' 2>/dev/null; then \
		echo "There is no sourced ROS 2 and no rclpy wheel for this platform, so the demo runs" \
			"'simulate': the same flight, without ROS." >&2; \
		fly=simulate; \
	fi; \
	$(RUN) -m bpe_formation $$fly cube --out $$out && echo && \
	$(RUN) -m bpe_formation report $$out && \
	echo "Open the report in a browser: $(CURDIR)/$$out/report.html"

docs/cube.gif: $(VENV)/.ready
	$(RUN) -m bpe_formation simulate cube --out runs/cube --overwrite
	$(RUN) -m bpe_formation report runs/cube --gif
	cp runs/cube/replay.gif $@

# The tests over ROS go last and alone, since some of them fly on the wall clock.
test:
	@$(MAKE) --no-print-directory -j2 browser static
	@OPENBLAS_NUM_THREADS=1 $(MAKE) --no-print-directory -j2 test-humble test-core
	@$(MAKE) --no-print-directory test-ros

# One after another, since each pip writes src/*.egg-info. The browser installs beside them.
static:
	@$(MAKE) --no-print-directory -j1 lint test-wheel $(VENV)/.ready-test

browser:
	@scripts/get-browser.sh

lint: .venv-lint/.ready
	.venv-lint/bin/ruff check
	.venv-lint/bin/ruff format --check
	env -u PYTHONPATH .venv-lint/bin/mypy

pytest: $(VENV)/.ready-test
	$(RUN) -m pytest $(ARGS)

test-core: $(VENV)/.ready-test
	$(RUN) -m pytest -q -k 'not ($(OVER_ROS))'

test-ros: $(VENV)/.ready-test
	$(RUN) -m pytest -q -n 2 -k dds -m 'not wall_clock' $(REQUIRE_DDS)
	$(if $(REQUIRE_DDS),$(WALL_CLOCK),$(WALL_CLOCK) || [ $$? = 5 ])
	$(RUN) -m pytest -q -k launching

test-humble:
	scripts/test-humble.sh

test-kilted:
	scripts/test-kilted.sh

test-wheel:
	scripts/test-wheel.sh

$(VENV)/.ready: setup.py scripts/make-venv.sh
	@scripts/make-venv.sh $(VENV)
	@touch $@

$(VENV)/.ready-test: $(VENV)/.ready
	$(VENV)/bin/python -m pip install --quiet --editable '.[test,page,bags,rotorpy,browser]' pytest-xdist
	@touch $@

.venv-lint/.ready: setup.py
	$(PYTHON) -m venv .venv-lint
	env -u PYTHONPATH .venv-lint/bin/python -m pip install --quiet --editable '.[lint]'
	@touch $@

clean:
	rm -rf .venv .venv-* build dist src/*.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
