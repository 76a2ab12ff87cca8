"""Which device a solve gets."""

from hpr_core.devices.interface import Device


def open_device(name: str, threads: int | None, entries: int) -> Device:
    from hpr_core.devices.cpu.device import CpuDevice

    return CpuDevice(threads)


def describe() -> list[str]:
    """A line for each device."""
    from hpr_core.devices.cpu.team import available_threads

    return [f"cpu: {available_threads()} threads"]
