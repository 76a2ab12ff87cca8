"""An hourly dispatch in PyPSA: wind, solar, gas and batteries on a ring of buses, with nodal prices.

Needs PyPSA: pip install pypsa
"""

import numpy as np
import pandas as pd
import pypsa

import hpr_backends  # noqa: F401  (registers the solver)


def build(buses, hours, seed=0):
    rng = np.random.default_rng(seed)
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-06-01", periods=hours, freq="h"))
    network.add("Carrier", ["AC", "gas", "wind", "solar", "battery"])
    names = [f"bus {b}" for b in range(buses)]
    network.add("Bus", names, carrier="AC")
    daylight = np.sin(2 * np.pi * (np.arange(hours) - 6) / 24)

    def hourly(values):
        return pd.Series(values, network.snapshots)

    for b, bus in enumerate(names):
        network.add("Line", f"line {b}", bus0=bus, bus1=names[b - 1], x=0.1, r=0.01, s_nom=60, carrier="AC")
        network.add("Load", f"load {b}", bus=bus, p_set=hourly(rng.uniform(80, 160) * (1 + 0.3 * daylight)))
        network.add("Generator", f"gas {b}", bus=bus, carrier="gas", p_nom=250, marginal_cost=50 + 5 * b)
        if b % 2:
            carrier, weather = "solar", daylight
        else:
            carrier, weather = "wind", 0.4 + np.cumsum(rng.normal(0, 0.08, hours))
        available = hourly(weather.clip(0, 1))
        network.add("Generator", f"{carrier} {b}", bus=bus, carrier=carrier, p_nom=300, p_max_pu=available)
        battery = {"p_nom": 30, "max_hours": 4, "efficiency_store": 0.9, "cyclic_state_of_charge": True}
        network.add("StorageUnit", f"battery {b}", bus=bus, carrier="battery", **battery)
    return network


def main(buses=10, hours=168):
    network = build(buses, hours)
    _, condition = network.optimize(
        solver_name="hprlp", solver_options={"time_limit": 60}, include_objective_constant=False
    )
    print(f"{condition}: the dispatch costs {network.objective:,.0f}\n")
    energy = network.generators_t.p.sum().groupby(network.generators.carrier).sum()
    print("Energy in MWh", energy.round(0).to_string(header=False), sep="\n")
    prices = network.buses_t.marginal_price
    print("\nNodal prices per MWh", prices.agg(["min", "mean", "max"]).T.round(2).to_string(), sep="\n")
    return network


if __name__ == "__main__":
    main()
