# Each target sets up what it needs in a local venv. PYTHON=... picks the interpreter.
PYTHON ?= python3
export PYTHON
# The tests start hundreds of processes, each of which would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

# The wheels' start-up hook must stay out of a sourced ROS 2, so each has a venv of its own.
VENV := $(if $(AMENT_PREFIX_PATH),.venv-ros,.venv)
# This checkout goes before a copy that a sourced workspace may hold.
RUN := PYTHONPATH="$(CURDIR)/src$${PYTHONPATH:+:$$PYTHONPATH}" $(VENV)/bin/python
REQUIRE_DDS := $(if $(filter Linux-x86_64,$(shell uname -s)-$(shell uname -m)),--require-dds)

.PHONY: demo gazebo docs docs/cube.gif docs/gazebo.gif test other-venvs lint programs pytest clean
.PHONY: test-core test-ros test-launch test-real-time test-gazebo test-humble test-kilted test-wheel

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

gazebo: $(VENV)/.ready-gazebo
	@scripts/with-gazebo.sh env $(RUN) -m bpe_formation rehearse mission --simulator gazebo \
		$(if $(DISPLAY)$(WAYLAND_DISPLAY),--gui)

docs/cube.gif: $(VENV)/.ready
	$(RUN) -m bpe_formation simulate cube --out runs/cube --overwrite
	$(RUN) -m bpe_formation report runs/cube --gif
	cp runs/cube/replay.gif $@

docs/gazebo.gif: $(VENV)/.ready-gazebo
	scripts/with-gazebo.sh env $(RUN) -m bpe_formation rehearse mission --simulator gazebo --gif \
		--out runs/gazebo --overwrite
	cp runs/gazebo/gazebo/flight.gif $@

# Three lanes keep two cores busy, since the tests over DDS often wait. Each has two workers, so
# that the last to finish uses both cores too.
# Compiling every module of four venvs would take longer than importing the few that are used.
test: export PIP_COMPILE = 0
test: export OPENBLAS_NUM_THREADS = 1
test:
	@$(MAKE) --no-print-directory -j2 programs $(VENV)/.ready-test
	@$(MAKE) --no-print-directory -j3 test-ros other-venvs test-core
	@$(MAKE) --no-print-directory test-launch

# One after another, since each pip writes src/*.egg-info.
other-venvs:
	@$(MAKE) --no-print-directory -j1 lint docs test-wheel test-humble ARGS="-n 2 -m 'not long'"

programs:
	@scripts/get-programs.sh

lint: .venv-lint/.ready
	.venv-lint/bin/ruff check
	.venv-lint/bin/ruff format --check
	env -u PYTHONPATH .venv-lint/bin/mypy
	env -u PYTHONPATH .venv-lint/bin/lint-imports --no-cache

docs: .venv-lint/.ready
	env -u PYTHONPATH NO_MKDOCS_2_WARNING=1 .venv-lint/bin/mkdocs build --strict

pytest: $(VENV)/.ready-test
	$(RUN) -m pytest $(ARGS)

test-core: $(VENV)/.ready-test
	$(RUN) -m pytest -q -n 2 --ignore test/launching -m 'not (dds or real_time or gazebo)'

# Without rclpy or launch_testing, the next three have no tests, which is pytest's status 5.
test-ros: $(VENV)/.ready-test
	$(RUN) -m pytest -q -n 2 -m dds $(REQUIRE_DDS) || [ $$? = 5 -a -z "$(REQUIRE_DDS)" ]

test-launch: $(VENV)/.ready-test
	$(RUN) -m pytest -q -k launching --ignore test/test_availability.py || [ $$? = 5 ]

test-real-time: $(VENV)/.ready-test
	$(RUN) -m pytest -q -m real_time || [ $$? = 5 ]

test-gazebo: $(VENV)/.ready-test
	scripts/with-gazebo.sh env $(RUN) -m pytest -q -m gazebo $(ARGS)

test-humble:
	scripts/test-humble.sh $(ARGS)

test-kilted:
	scripts/test-kilted.sh

test-wheel:
	scripts/test-wheel.sh

$(VENV)/.ready: setup.py scripts/make-venv.sh
	@scripts/make-venv.sh $(VENV)
	@touch $@

$(VENV)/.ready-gazebo: $(VENV)/.ready
	$(VENV)/bin/python -m pip install --quiet --editable '.[gazebo]'
	@touch $@

$(VENV)/.ready-test: $(VENV)/.ready
	$(VENV)/bin/python -m pip install --quiet --editable '.[test,page,bags,rotorpy,browser,opencv,notebook]' pytest-xdist
	@touch $@

.venv-lint/.ready: setup.py
	$(PYTHON) -m venv .venv-lint
	env -u PYTHONPATH .venv-lint/bin/python -m pip install --quiet --editable '.[lint,docs]'
	@touch $@

clean:
	rm -rf .venv .venv-* build dist site src/*.egg-info .hypothesis .mypy_cache .pytest_cache .ruff_cache
