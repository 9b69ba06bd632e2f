"""The workloads of `meanfield bench` in plain, eager PyTorch.

    peer.py step WORKLOAD SECONDS           the median time of an SGD step; WORKLOAD is JSON
    peer.py answer AGENTS RATE ITERATIONS   train the example lq, and compare its control with Riccati's

Either prints one JSON object.
"""
from __future__ import annotations

import argparse
import json
import statistics
import sys
import time
from collections.abc import Callable

import torch
from torch import Tensor


class Field(torch.nn.Module):
    """A SiLU network of some blocks of columns. A number stands for a constant column."""

    def __init__(self, inputs: int, hidden: list[int], outputs: int) -> None:
        super().__init__()
        widths = [inputs] + hidden + [outputs]
        self.layers = torch.nn.ModuleList(map(torch.nn.Linear, widths, widths[1:]))
        *self.inner, self.last = self.layers

    def forward(self, x: Tensor, *numbers: float) -> Tensor:
        h = torch.cat([x, x.new_tensor(numbers).expand(len(x), -1)], dim=1) if numbers else x
        for layer in self.inner:
            h = torch.nn.functional.silu(layer(h))
        outputs: Tensor = self.last(h)
        return outputs


class Model(torch.nn.Module):
    """Calling a model simulates a fresh population to time 1, and returns its loss."""

    def __init__(self, agents: int, time_steps: int) -> None:
        super().__init__()
        self.agents = agents
        self.dt = 1 / time_steps
        self.times = [k / time_steps for k in range(time_steps)]

    def normal(self, mean: float, deviation: float, dim: int = 1) -> Tensor:
        return torch.empty(self.agents, dim).normal_(mean, deviation)


class LinearQuadratic(Model):
    def __init__(
        self,
        agents: int,
        time_steps: int,
        hidden: list[int],
        a: float = 0.5,
        a_bar: float = 0.3,
        s: float = 0.5,
        sigma: float = 0.5,
        start: tuple[float, float] = (1, 0.5),
    ) -> None:
        super().__init__(agents, time_steps)
        self.control = Field(11, hidden, 10)
        self.a, self.a_bar, self.s = a, a_bar, s
        self.sigma, self.start = sigma, start

    def state_cost(self, x: Tensor, mean: Tensor) -> Tensor:
        return x.square().sum() + torch.add(mean, x, alpha=-self.s).square().sum()

    def forward(self, watch: Callable[[int, Tensor, Tensor, Tensor], None] | None = None) -> Tensor:
        x = self.normal(*self.start, 10)
        running: Tensor | float = 0
        for k, t in enumerate(self.times):
            mean, v = x.mean(dim=0), self.control(x, t)
            if watch:
                watch(k, x, mean, v)
            running = running + self.state_cost(x, mean) + v.square().sum()
            drift = torch.add(v + self.a_bar * mean, x, alpha=self.a) if self.a or self.a_bar else v
            x = torch.add(x + self.normal(0, self.sigma * self.dt**0.5, 10), drift, alpha=self.dt)
        return (self.dt * running + self.state_cost(x, x.mean(dim=0))) / self.agents


class CommonShock(Model):
    def __init__(self, agents: int, time_steps: int, hidden: list[int]) -> None:
        super().__init__(agents, time_steps)
        self.control = Field(3, hidden, 1)

    def forward(self) -> Tensor:
        x = self.normal(0, 0.5)
        shock = 3 * torch.randint(2, ()).item() - 1.5
        controls: list[Tensor] = []
        for t in self.times:
            controls.append(self.control(x, t, shock * (t >= 0.5)))
            x = torch.add(x + self.normal(0, 0.3 * self.dt**0.5), controls[-1], alpha=self.dt)
        running: Tensor = self.dt * torch.cat(controls).square().sum() / self.agents
        terminal: Tensor = (x - shock).square().mean() + x.var(unbiased=False)
        return running + terminal


class Arctan(Model):
    def __init__(self, agents: int, time_steps: int, hidden: list[int]) -> None:
        super().__init__(agents, time_steps)
        self.initial, self.integrand = Field(1, hidden, 1), Field(2, hidden, 1)

    def forward(self) -> Tensor:
        x = torch.ones(self.agents, 1)
        y = self.initial(x)
        for t in self.times:
            noise = self.normal(0, self.dt**0.5)
            following = torch.addcmul(y + self.dt * x.mean().atan(), self.integrand(x, t), noise)
            x, y = torch.add(x + noise, y, alpha=-2 * self.dt), following
        return torch.nn.functional.mse_loss(y, x.atan())


def descend(model: Model, optimizer: torch.optim.Optimizer) -> float:
    """Takes one SGD step, and returns its time."""
    began = time.perf_counter()
    optimizer.zero_grad(set_to_none=True)
    model().backward()
    optimizer.step()
    return time.perf_counter() - began


def resident_bytes() -> int:
    if sys.platform == "win32":
        return 0
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def step(workload: str, seconds: str) -> dict[str, float | str]:
    w = json.loads(workload)
    models: dict[str, Callable[[int, int, list[int]], Model]] = {
        "lq": LinearQuadratic,
        "common-shock": CommonShock,
        "arctan": Arctan,
    }
    model = models[w["model"]](w["agents"], w["time_steps"], w["hidden"])
    optimizer = torch.optim.Adam(model.parameters(), lr=1e-3)
    times: list[float] = []
    descend(model, optimizer)
    while len(times) < 3 or sum(times) < float(seconds):
        times.append(descend(model, optimizer))
    return {
        "step_seconds": statistics.median(times),
        "peak_memory": resident_bytes(),
        "version": "PyTorch " + torch.__version__,
    }


def control_error(model: LinearQuadratic) -> float:
    """The relative L2 distance from the exact optimum on the grid, along the model's own paths."""

    def gains(weight: float) -> list[float]:
        p = weight
        found: list[float] = []
        for _ in model.times:
            found.insert(0, p / (1 + p * model.dt))
            p = weight * model.dt + found[0]
        return found

    of_mean, of_deviation, sums = gains(1), gains(2), torch.zeros(2)

    def watch(k: int, x: Tensor, mean: Tensor, v: Tensor) -> None:
        best = -of_mean[k] * mean - of_deviation[k] * (x - mean)
        sums.add_(torch.stack([(v - best).square().sum(), best.square().sum()]))

    model.agents = 4096
    with torch.no_grad():
        model(watch)
    return (sums[0] / sums[1]).sqrt().item()


def answer(agents: str, rate: str, iterations: str) -> dict[str, float]:
    model = LinearQuadratic(int(agents), 20, [100, 100], a=0, a_bar=0, s=1, sigma=0.1, start=(2, 0.2))
    optimizer = torch.optim.Adam(model.parameters(), lr=float(rate))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, int(iterations))
    seconds = 0.0
    for _ in range(int(iterations)):
        seconds += descend(model, optimizer)
        schedule.step()
    return {"seconds": seconds, "control_error": control_error(model)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("task", choices=["step", "answer"])
    parser.add_argument("arguments", nargs="+")
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    found = step(*options.arguments) if options.task == "step" else answer(*options.arguments)
    json.dump(found, sys.stdout)
