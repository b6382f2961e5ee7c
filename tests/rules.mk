# `make test` runs it all; PYTEST_ARGS='-k meter' narrows the namespace tests.

PYTEST := /usr/bin/python3 -m pytest

.PHONY: test run-tests

test:
	@$(NEED) build demo test
	@$(SUBMAKE) -s all test-tools released
	@$(SUBMAKE) -s SANITIZE=1 all unit-tests test-tools
	@$(MAKE) -s SANITIZE=1 run-tests

# pytest's status is 5 when the arguments leave it nothing to run.
run-tests:
	@status=0; \
	for test in $(UNIT_TESTS); do $$test || status=1; done; \
	$(PYTEST) tests -q -m 'not timed' -n 2 $(PYTEST_ARGS) || \
		[ $$? = 5 ] || status=1; \
	$(PYTEST) tests -q -m timed $(PYTEST_ARGS) || [ $$? = 5 ] || status=1; \
	exit $$status
