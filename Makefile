# Most targets set the checkout up first, through tools/ros-run.
RUN := tools/ros-run

.PHONY: demo test test-oldest wifi sitl lint format bench paper docs clean

demo:
	@$(RUN) python tools/demo.py

test:
ifdef ARGS
	$(RUN) python -m pytest -n 2 $(ARGS)
else
	$(RUN) tools/test
endif

test-oldest:
	tools/test-oldest $(ARGS)

# It skips, and says why, without root or without nftables.
wifi:
	$(RUN) python -m pytest -s -v test/wifi/trials.py $(ARGS)

# `ARGS=--help` lists the cases.
sitl:
	PYTHONPATH="$(CURDIR)/test:$$PYTHONPATH" $(RUN) python -m sitl.run --px4="$(PX4)" $(ARGS)

lint:
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports

format:
	$(RUN) ruff check --fix-only .
	$(RUN) ruff format .

bench:
	$(RUN) python -m pip install --quiet -e ".[bench]"
	$(RUN) python test/benchmarks/run.py $(ARGS)

paper:
	$(RUN) python -m pip install --quiet -e ".[bench]"
	$(RUN) python test/paper/run.py $(ARGS)

docs:
	$(RUN) python tools/reference.py
	if command -v dot >/dev/null; then \
	  for each in docs/diagrams/*.dot; do dot -Tsvg "$$each" -o "$${each%.dot}.svg" || exit; done; \
	fi
	$(RUN) mkdocs build

clean:
	rm -rf .build
