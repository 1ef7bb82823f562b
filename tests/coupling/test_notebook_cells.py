"""`attach` in a real kernel, which tells it what cell is running."""

import pytest
from jupyter_client.manager import start_new_kernel


@pytest.fixture
def in_cell():
    """Runs code as the cell of this name, and returns the reply."""
    manager, client = start_new_kernel(startup_timeout=200)
    # A kernel that is slow to start is asked for its info again each second, and answers every
    # time. One more such answer here makes sure that no reply is ever taken by its position.
    client.kernel_info()

    def execute(cell, code):
        content = {"code": code, "silent": False, "stop_on_error": False}
        request = client.session.msg("execute_request", content, metadata={"cellId": cell})
        client.shell_channel.send(request)
        while True:
            reply = client.get_shell_msg(timeout=200)
            if reply["parent_header"]["msg_id"] == request["header"]["msg_id"]:
                return reply["content"]

    yield execute
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_cell_whose_rules_were_edited_replaces_them(in_cell):
    attach = "kn.attach(kn.Model.from_text('%init: {} ca()'), head, ions={{'ca': 2}})".format
    setup = in_cell("setup", "import kappanb as kn; from neuron import h; head = h.Section()")
    assert setup["status"] == "ok", setup
    assert [in_cell("rules", attach(n))["status"] for n in (1, 2)] == ["ok", "ok"]
    assert "two models claim" in in_cell("another", attach(3))["evalue"]
