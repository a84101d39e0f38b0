"""An HIV model in five stages, in groups that age into one another. They meet their neighbours, or
all other groups. It is at hand as a model file and for SciPy."""

import numpy as np

import fracepi

STAGES = "SPCAT"
RATES = (0.25, 4, 0.15, 0.8, 0.04)  # out of each stage; the first is transmission
WEIGHTS = np.array([0, 8, 1, 3, 0.05])  # of infectiousness
AGEING, END = 0.03, 50
TIMES = np.linspace(0, END, 101)


class Strata:
    def __init__(self, states: int, dense: bool) -> None:
        self.count, self.dense, random = states // len(STAGES), dense, np.random.default_rng(0)
        apart = abs(np.subtract.outer(range(self.count), range(self.count)))
        contact = random.uniform(0.5, 1.5, apart.shape) / (1 + apart) * ((apart <= 1) | dense)
        self.contact = (contact / contact.sum(axis=1, keepdims=True)).round(6)
        self.rates = (RATES * random.uniform(0.8, 1.2, (self.count, len(STAGES)))).round(5)
        self.start = np.tile([1000.0, 1, 1, 1, 1], self.count)
        self.names = [f"{stage}[{g + 1}]" for g in range(self.count) for stage in STAGES]

    def text(self, order: str = "0.9") -> str:
        values = {f"k{stage}[g]": self.rates[:, j] for j, stage in enumerate(STAGES)}
        if self.dense:
            values["c[g, g]"], force = self.contact, "sum(c[g, h]*v[h] for h in g)"
        else:
            values["own[g]"] = np.diag(self.contact)
            values["down[g]"] = np.append(0, np.diag(self.contact, -1))
            values["up[g]"] = np.append(np.diag(self.contact, 1), 0)
            force = "(down[g]*v[g - 1] + own[g]*v[g] + up[g]*v[g + 1])"
        out = ["new[g]", *(f"k{stage}[g]*{stage}[g]" for stage in STAGES[1:])]
        lines = [f"order = {order}", f"span = [0, {END}]", f"infected = {list(STAGES[1:])}"]
        lines += ["[groups]", f"g = {self.count}", "[parameters]"]
        lines += [f'"{name}" = {x.tolist()}' for name, x in values.items()]
        lines += ["[initial]", "S = 1000", *(f"{stage} = 1" for stage in STAGES[1:])]
        lines += ["[definitions]", f'"new[g]" = "kS[g]*S[g]*{force}"', 'cases = "sum(new)"']
        everyone = " + ".join(f"{stage}[g]" for stage in STAGES)
        load = " + ".join(f"{w}*{s}[g]" for w, s in zip(WEIGHTS, STAGES, strict=True) if w)
        lines += [f'"v[g]" = "({load})/({everyone})"', "[equations]"]
        for j, stage in enumerate(STAGES):
            younger = f"if(g == first, {1000 * (j == 0)}, {stage}[g - 1])"
            ageing = f"{AGEING}*({younger} - {stage}[g])"
            lines.append(f'"{stage}[g]" = "{out[j - 1]} - {out[j]} + {ageing}"')
        return "\n".join(lines)

    def model(self, order: str = "0.9") -> fracepi.Model:
        return fracepi.loads(self.text(order))

    def __call__(self, t: float, y: np.ndarray) -> np.ndarray:
        y = y.reshape(self.rates.shape)
        out, change = self.rates * y, -AGEING * y
        out[:, 0] *= self.contact @ (y @ WEIGHTS / y.sum(axis=1))
        change[1:] -= change[:-1].copy()
        change[0, 0] += 1000 * AGEING
        change -= out
        change[:, 1:] += out[:, :-1]
        change[:, 0] += out[:, -1]
        return change.ravel()
