"""ADM1's right-hand side as a modeller would write it for scipy, with no use of foodweb.

The rates are written out by hand, in plain floats. The stoichiometric matrix and the constants are
read from the example's file. The pH comes from Newton's method, started at its last value.
"""

import json

import numpy as np

K_W = 2.07877105595e-14
KA_VA, KA_BU, KA_PRO = 1.3803842646e-05, 1.51356124844e-05, 1.31825673856e-05
KA_AC, KA_CO2, KA_IN = 1.73780082875e-05, 4.93707339753e-07, 1.11028665271e-09
KH_H2, KH_CH4, KH_CO2, RT = 0.000738465429354, 0.00116190273367, 0.0271466929001, 25.62113175


class Digester:
    """The state is the seven groups and then the resources, as the file lists them."""

    def __init__(self, path):
        data = json.loads(path.read_bytes())
        members = data["species"] | data["resources"]
        self.dilution, self.H = data["dilution"], 1e-7
        self.start = np.array([one.get("initial", one.get("feed", 0)) for one in members.values()])
        self.feed = np.array([one.get("feed", 0) for one in members.values()])
        self.washout = np.array([one.get("washout", 1) for one in members.values()])
        columns = []
        for name, one in data["species"].items():
            for route in one.get("pathways", {"": one}).values():
                uses = route["consumes"].items()
                used = {k: -(v.get("per_biomass") or 1 / v["yield"]) for k, v in uses}
                columns.append({name: 1} | used | route["produces"])
        columns += [{k: -one["decay"]} | one["releases"] for k, one in data["species"].items()]
        columns += [one["changes"] for one in data["reactions"].values()]
        self.matrix = np.array([[column.get(k, 0.0) for column in columns] for k in members])

    def rhs(self, t, y):
        state = y.tolist()
        X_su, X_aa, X_fa, X_c4, X_pro, X_ac, X_h2 = groups = state[:7]
        su, aa, fa, va, bu, pro, ac, h2, ch4, IC, IN, _ = state[7:19]
        xc, ch, pr, li, _, cations, anions, G_h2, G_ch4, G_co2 = state[19:]
        acids = (va / 208, KA_VA), (bu / 160, KA_BU), (pro / 112, KA_PRO), (ac / 64, KA_AC)
        H = self.protons(cations - anions + IN, (*acids, (IC, KA_CO2), (IN, KA_IN)))
        nitrogen = IN / (1e-4 + IN)
        acidogenic = nitrogen / (1 + (H * 10**4.75) ** 2)
        c4 = 1.2 * acidogenic * 1e-5 / (1e-5 + h2) * X_c4 / (va + bu + 1e-6)
        ammonia = 0.0018 / (0.0018 + IN * KA_IN / (KA_IN + H))
        pressure = RT * (G_h2 / 16 + G_ch4 / 64 + G_co2) + 0.055667745075
        venting = max(0.0, 5e4 * (pressure - 1.013)) / 300
        rates = [
            3 * su / (0.5 + su) * acidogenic * X_su,
            4 * aa / (0.3 + aa) * acidogenic * X_aa,
            0.36 * fa / (0.4 + fa) * acidogenic * 5e-6 / (5e-6 + h2) * X_fa,
            c4 * va * va / (0.2 + va),
            c4 * bu * bu / (0.2 + bu),
            0.52 * pro / (0.1 + pro) * acidogenic * 3.5e-6 / (3.5e-6 + h2) * X_pro,
            0.4 * ac / (0.15 + ac) * nitrogen / (1 + (H * 10**6.5) ** 3) * ammonia * X_ac,
            2.1 * h2 / (7e-6 + h2) * nitrogen / (1 + (H * 10**5.5) ** 3) * X_h2,
            *groups,
            *(0.5 * xc, 10 * ch, 10 * pr, 10 * li),
            *(200 * (h2 - KH_H2 * RT * G_h2), venting * G_h2),
            *(200 * (ch4 - KH_CH4 * RT * G_ch4), venting * G_ch4),
            *(200 * (IC * H / (KA_CO2 + H) - KH_CO2 * RT * G_co2), venting * G_co2),
        ]
        return self.matrix @ rates + self.dilution * (self.feed - self.washout * y)

    def protons(self, charge, acids):
        H = self.H
        for _ in range(100):
            balance, slope = charge + H - K_W / H, 1 + K_W / (H * H)
            for total, Ka in acids:
                base = total * Ka / (Ka + H)
                balance, slope = balance - base, slope + base / (Ka + H)
            step = balance / slope
            H = max(H - step, H / 10)
            if abs(step) < 1e-9 * H:
                break
        self.H = H
        return H
