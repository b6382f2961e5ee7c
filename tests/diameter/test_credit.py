"""Credit-Control: grants are held against what the kernel counted."""

import time

import pytest

from rig import Flood, rules, wait_for
from rig.avps import pairs
from rig.diameter import CC, CREDIT, DELIVERED, DROP, PERMIT, resources, rule
from rig.qosd import with_capabilities
from scene import PORTS, block, port_rule, rules_of

INITIAL, UPDATE, TERMINATION, EVENT = range(1, 5)
TERMINATE, REDIRECT, RESTRICT = range(3)


def grant(**units):
    return {"Granted-Service-Unit": {
        {"octets": "CC-Total-Octets", "sent": "CC-Input-Octets",
         "seconds": "CC-Time"}[unit]: n for unit, n in units.items()}}


def final(action, members=(), name="QoS-Final-Unit-Indication"):
    return {name: [("Final-Unit-Action", action), *pairs(members)]}


PORTAL = final(RESTRICT, {"Filter-Rule": port_rule(1002, PERMIT)})


def begin(scene, aaa, *avps, words=(), result=2001):
    start = scene.pull("--app", "credit", *words)
    request = aaa.serve(CC, block(1001), *avps, result=result)
    start.succeeds()
    return request


def use(scene, sent=0, received=0, dport=2000):
    """Moves that many thousands of IP bytes."""
    alice, server = scene.net.alice, scene.net.server
    for source, target, count in ((alice, server, sent),
                                  (server, alice, received)):
        if count:
            Flood(source, target, size=1000, count=count, pps=5000,
                  dport=dport, linger=0.01).run()


def report(request):
    used = request["Used-Service-Unit"]
    assert used["CC-Total-Octets"] == (used["CC-Input-Octets"]
                                       + used["CC-Output-Octets"])
    return (request["CC-Request-Type"], request["CC-Request-Number"],
            used["CC-Input-Octets"], used["CC-Output-Octets"])


def test_a_session_reports_what_passed(scene, aaa):
    first = begin(scene, aaa, grant(octets=10000))
    assert (first.application, first["CC-Request-Type"],
            first["CC-Request-Number"]) == (CREDIT, INITIAL, 0)
    assert first["Service-Context-Id"] == "qosd@example.net"
    assert first["Subscription-Id"]["Subscription-Id-Data"] == "alice"
    assert first.avps.flags["QoS-Capability"] == 0

    use(scene, sent=50, dport=1001)  # dropped, and so free
    use(scene, sent=3, received=6)
    assert not aaa.waiting(CC)
    use(scene, received=1)
    update = aaa.serve(CC, grant(octets=10**9))
    assert report(update) == (UPDATE, 1, 3000, 7000)
    assert "Requested-Service-Unit" in update
    aaa.reauth(first["Session-Id"], block(1002), application=CREDIT)

    use(scene, sent=2, received=1)
    scene.qosd.ctl("stop", "alice")
    last = aaa.serve(CC)
    assert report(last) == (TERMINATION, 2, 2000, 1000)
    assert rules_of(last.avps) == [(1002, DELIVERED)]


@pytest.mark.parametrize("terms", [
    grant(seconds=1), {**grant(octets=10**9), "Validity-Time": 1}],
    ids=["time", "validity"])
def test_time_brings_an_update(scene, aaa, terms):
    begun = time.monotonic()
    begin(scene, aaa, terms)
    update = aaa.expect(CC)
    assert time.monotonic() - begun >= 1
    assert report(update) == (UPDATE, 1, 0, 0)
    assert update["Used-Service-Unit"]["CC-Time"] >= 1


def test_a_rar_brings_an_update(scene, aaa):
    session = begin(scene, aaa, grant(sent=5000))["Session-Id"]
    use(scene, sent=1, received=9)
    assert aaa.reauth(session, application=CREDIT).result == 2002
    update = aaa.expect(CC)
    assert report(update) == (UPDATE, 1, 1000, 9000)
    assert aaa.reauth(session, application=CREDIT).result == 2001
    assert aaa.abort(session, application=CREDIT).result == 2001
    assert report(aaa.expect(CC)) == (TERMINATION, 2, 0, 0)


@pytest.mark.parametrize("indication", [
    final(TERMINATE), final(REDIRECT),
    final(RESTRICT, {"Filter-Id": "portal"}),
    final(RESTRICT, {"Filter-Rule": port_rule(70, PERMIT, {
        "QoS-Semantics": DELIVERED})})],
    ids=["terminate", "redirect", "named-filter", "bad-rules"])
def test_the_final_unit_ends_the_service(scene, aaa, indication):
    begin(scene, aaa, grant(octets=1000), indication)
    use(scene, received=1)
    assert report(aaa.expect(CC)) == (TERMINATION, 1, 0, 1000)
    assert scene.sessions() == []


@pytest.mark.parametrize("indication", [PORTAL, final(
    RESTRICT, {"Restriction-Filter-Rule": "permit in 17 from any to any 1002"},
    "Final-Unit-Indication")], ids=["filter-rule", "text"])
def test_the_final_unit_restricts_until_new_credit(scene, aaa, indication):
    session = begin(scene, aaa, grant(octets=1000), indication)["Session-Id"]
    use(scene, sent=1)
    closing = aaa.serve(CC, {"Validity-Time": 3600})
    assert report(closing) == (UPDATE, 1, 1000, 0)
    assert "Requested-Service-Unit" not in closing
    assert scene.blocked() == [1001, 1003]

    aaa.reauth(session, application=CREDIT)
    update = aaa.serve(CC, grant(octets=10**9))
    assert update["CC-Request-Number"] == 2
    assert "Used-Service-Unit" not in update
    wait_for(lambda: scene.blocked() == [1001], "the old rules")


def test_a_rule_for_the_pool_cuts_off_whoever_runs_out(scene, aaa):
    scene.qosd.apply("pool", rules.session(
        "Framed-IP-Address = 198.51.100.0/25;", rules.rule("drop")))
    begin(scene, aaa, grant(octets=10000), final(TERMINATE))
    assert scene.blocked() == [1001]
    use(scene, received=10)
    assert aaa.expect(CC)["CC-Request-Type"] == TERMINATION
    assert scene.blocked() == list(PORTS)


def test_an_empty_account(scene, aaa):
    start = scene.pull("--app", "credit")
    aaa.serve(CC, result=4012)
    start.fails("4012")

    start = scene.pull("--app", "credit")
    aaa.serve(CC, grant(octets=0), final(TERMINATE))
    start.fails("no credit")
    assert report(aaa.serve(CC)) == (TERMINATION, 1, 0, 0)

    begin(scene, aaa, PORTAL)
    assert scene.blocked() == [1001, 1003]
    assert not aaa.waiting(CC)


def test_a_denied_update_ends_the_service(scene, aaa):
    begin(scene, aaa, grant(octets=1000))
    use(scene, sent=1)
    aaa.serve(CC, result=4012)
    wait_for(lambda: scene.sessions() == [], "the session's end")
    assert not aaa.waiting(CC)


def test_a_one_time_event_is_paid_once_and_runs_out(scene, aaa):
    request = begin(scene, aaa, grant(octets=5000), words=["--event"])
    assert (request["CC-Request-Type"], request["Requested-Action"]) == (
        EVENT, 0)
    assert scene.blocked() == [1001]
    scene.command("reauth", "alice").fails("no credit session")
    use(scene, received=5)
    wait_for(lambda: scene.sessions() == [], "the session's end")
    assert not aaa.waiting(CC)


def test_a_free_service_is_not_metered(scene, aaa):
    begin(scene, aaa, result=4011)
    assert scene.blocked() == [1001]
    scene.qosd.ctl("stop", "alice")
    assert not aaa.waiting(CC)


def test_a_grant_that_cannot_be_measured_is_refused(scene, aaa):
    start = scene.pull("--app", "credit")
    aaa.serve(CC, {"Multiple-Services-Credit-Control": grant(octets=1000)})
    start.fails("not supported")
    assert aaa.expect(CC)["CC-Request-Type"] == TERMINATION


def test_a_report_is_not_repeated_when_its_answer_is_refused(scene, aaa):
    begin(scene, aaa, grant(octets=5000))
    use(scene, sent=2)
    reauth = scene.command("reauth", "alice")
    update = aaa.serve(CC, grant(octets=5000), block(70000))
    assert report(update) == (UPDATE, 1, 2000, 0)
    reauth.fails("Port")
    use(scene, sent=1)
    scene.qosd.restart().ctl("stop", "alice")
    assert report(scene.connect().expect(CC)) == (TERMINATION, 2, 1000, 0)


def test_auth_session_state_does_not_cancel_the_last_report(scene, aaa):
    begin(scene, aaa, grant(octets=5000), {"Auth-Session-State": 1})
    use(scene, sent=1)
    scene.qosd.ctl("stop", "alice")
    assert report(aaa.expect(CC)) == (TERMINATION, 1, 1000, 0)


def test_a_crash_loses_no_usage_and_repeats_an_unanswered_report(scene, aaa):
    begin(scene, aaa, grant(octets=5000))
    use(scene, sent=2)
    scene.qosd.kill()
    use(scene, sent=3)
    assert report(scene.start().connect().expect(CC)) == (UPDATE, 1, 5000, 0)
    scene.qosd.kill()
    use(scene, sent=1)
    aaa = scene.start().connect()
    assert report(aaa.serve(CC, grant(octets=1000))) == (UPDATE, 1, 5000, 0)
    assert report(aaa.expect(CC)) == (UPDATE, 2, 1000, 0)


def test_usage_does_not_depend_on_the_ebpf_maps(scene, aaa):
    start = scene.pull("--app", "credit")
    aaa.serve(CC, grant(octets=5000), resources(rule(
        PERMIT, {}, 10**6, {"Excess-Treatment": {"Treatment-Action": DROP}})))
    start.succeeds()
    use(scene, sent=2)
    scene.qosd.stop()
    use(scene, received=3)
    scene.qosd.start(*with_capabilities("net_admin", "bpf"))
    assert report(scene.connect().expect(CC)) == (UPDATE, 1, 2000, 3000)


@pytest.mark.parametrize("terms, left", [
    ({}, [1001]), ({"Credit-Control-Failure-Handling": 0}, [])])
def test_a_failed_update_ends_the_service_only_if_told_to(scene, aaa, terms,
                                                          left):
    begin(scene, aaa, grant(octets=10**9), terms)
    reauth = scene.command("reauth", "alice")
    aaa.serve(CC, result=3004)
    reauth.fails("3004")
    wait_for(lambda: scene.blocked() == left, f"{left} of {PORTS} blocked")


@pytest.mark.parametrize("failover", [0, 1])
def test_an_update_goes_to_another_server_only_if_allowed(scene, aaa,
                                                          failover):
    begin(scene, aaa, grant(octets=10**9), {"CC-Session-Failover": failover})
    reauth = scene.command("reauth", "alice")
    first = aaa.serve(CC, result=3002)
    assert first["Destination-Host"] == aaa.identity
    if not failover:
        reauth.fails("3002")
        scene.command("reauth", "alice")
    again = aaa.expect(CC)
    assert ("Destination-Host" not in again) == failover
    assert report(again) == report(first)
