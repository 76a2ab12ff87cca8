"""The table that the owner of a GPU can send."""

from benchmarks import gpu as race


def test_the_gpu_races_the_cpu(gpu, capsys):
    race.main(["--families", "set_cover", "--nonzeros", "1000", "--tolerance", "1e-4"])
    *_, titles, _, row = capsys.readouterr().out.strip().splitlines()
    cells = dict(zip(titles.split(" | "), row.split(" | "), strict=True))
    assert float(cells[f"{gpu} s"]) > 0
    assert float(cells["cpu error"]) < 1e-3


def test_without_a_gpu_there_is_no_race(machine, capsys):
    machine.gpus = 0
    race.main([])
    assert capsys.readouterr().out.startswith("No race against a GPU")
