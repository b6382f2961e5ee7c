.PHONY: test-kills released
test-tools: build/rig/sabotage.so

build/rig/sabotage.so: tests/daemon/sabotage.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -D_GNU_SOURCE $(WARNINGS) -O2 -shared -fPIC -o $@ $<

# `make test` runs a part of these kills. SEED chooses other moments.
test-kills:
	@$(NEED) build demo test
	@$(SUBMAKE) -s SANITIZE=1 all test-tools
	QOSD_KILLS=200 QOSD_SEED=$(or $(SEED),1) $(PYTEST) -q -s \
		tests/daemon/test_kills.py

# For test_upgrade.py, which skips where git's history lacks that commit.
RELEASED := 92dcfa2c5328c2725165ffd63a1024a41a581575
released:
	@if git cat-file -e $(RELEASED) 2>/dev/null; then \
		$(SUBMAKE) -s build/released/qosd; fi

build/released/qosd: tests/daemon/rules.mk
	@rm -rf $(@D) && mkdir -p $(@D)/source
	git archive $(RELEASED) | tar -x -C $(@D)/source
	$(MAKE) -C $(@D)/source CFLAGS=-O0 WERROR= SANITIZE= all
	cp $(@D)/source/build/qosctl $(@D)/source/build/qosd $(@D)
