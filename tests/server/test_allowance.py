from tonewave_server._limits import Allowance


def test_with_one_owner_all_work_may_use_all_of_it():
    memory = Allowance(100, ["anyone"])
    with memory.hold(45), memory.hold(45):
        assert memory.has_room(10) and not memory.has_room(11)


def test_work_too_large_for_a_share_runs_only_as_its_keys_only_work():
    memory = Allowance(100, ["a", "b"])
    assert memory.has_room(90, "a")
    with memory.hold(5, "a"):
        assert memory.has_room(70, "a") and not memory.has_room(71, "a")
        assert not memory.has_room(90, "a")
