"""Makes every table of the `block` code, in rounds: the encoder's choices depend on the tables that it has."""

import subprocess
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pictures
import torch
from numpy.typing import NDArray
from perceptrons import Perceptron, all_perceptrons
from restorers import Course, Restorer, all_restorers
from torch import Tensor

REPOSITORY = Path(__file__).resolve().parents[1]
WEIGHTS = REPOSITORY / "codes/src/block/weights"
WORK = REPOSITORY / "target/training"
WEIGHT_UNIT = 4096
# In bits for a unit of squared error: from about 0.05 to 4 bits a pixel.
SLOPES = (2e-4, 0.4)
EFFORTS = (0, 0, 0, 2)
# No picture gives a perceptron more rows than this, so that high rates do not drown low ones.
MOST_ROWS = {"splits": 1500, "modes": 1000, "transforms": 1500, "coefficients": 10_000}
ROWS_A_STEP, PATCHES_A_STEP = 1024, 6


@dataclass
class Round:
    pictures: int
    # How many steps each network takes.
    steps: dict[str, int]


ROUNDS = (
    Round(
        60,
        {"splits": 250, "modes": 250, "transforms": 250, "coefficients": 1500, "first_plane": 200, "later_planes": 200},
    ),
    Round(
        400,
        {
            "splits": 2500,
            "modes": 2500,
            "transforms": 2000,
            "coefficients": 14_000,
            "first_plane": 6000,
            "later_planes": 7000,
        },
    ),
)


@dataclass
class Lessons:
    rows: dict[str, Tensor]
    planes: list[Tensor]


def save(name: str, network: Perceptron | Restorer) -> None:
    weights = torch.cat([part.detach().flatten() for part in network.stored()])
    (weights * WEIGHT_UNIT).round().numpy().astype("<i2").tofile(WEIGHTS / f"{name}.bin")


def teach(samples: NDArray[np.uint8], slope: float, effort: int) -> Lessons:
    command = [REPOSITORY / "target/release/lessons", pictures.SIDE, samples.shape[2], slope, effort]
    output = subprocess.run(list(map(str, command)), input=samples.tobytes(), stdout=subprocess.PIPE, check=True).stdout
    words, tables = np.frombuffer(output, "<u4"), []
    while len(words):
        width, length = words[:2]
        tables.append(words[2 : 2 + length].view("<f4").reshape(-1, max(width, 1)))
        words = words[2 + length :]
    chance = np.random.default_rng(0)
    rows = {
        name: torch.from_numpy(table[chance.permutation(len(table))[:most]]).half()
        for (name, most), table in zip(MOST_ROWS.items(), tables, strict=False)
    }
    planes = [torch.tensor(table).half().view(-1, pictures.SIDE, pictures.SIDE) for table in tables[len(rows) :]]
    return Lessons(rows, planes)


def gather(count: int, chance: np.random.Generator) -> list[Lessons]:
    photographs = pictures.fetch(WORK)
    jobs = [
        (pictures.crop(photographs, chance), np.exp(chance.triangular(*np.log([SLOPES[0], 1e-3, SLOPES[1]]))), effort)
        for effort in chance.choice(EFFORTS, count)
    ]
    with ThreadPoolExecutor(2) as threads:
        return list(threads.map(lambda job: teach(*job), jobs))


def descend(name: str, network: Perceptron | Course, loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """Muon for the hidden layers, and Adam for the rest, at a rate that rises briefly and then falls to nothing."""
    hidden = network.hidden_weights()
    rest = {key: it for key, it in network.named_parameters() if all(it is not other for other in hidden)}
    groups = [{"params": [it], "lr": 0.02 if key == "mixtures" else rate / 4} for key, it in rest.items()]
    optimisers = [torch.optim.Muon(hidden, rate, weight_decay=0.02), torch.optim.Adam(groups)]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 50, 1 - step / steps))
        for optimiser in optimisers
    ]
    losses = []
    for step in range(steps):
        network.zero_grad()
        (value := loss()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        with torch.no_grad():
            for parameter in network.parameters():
                parameter.clamp_(-7.99, 7.99)
        losses.append(value.item())
        if (step + 1) % (steps // 5) == 0:
            print(f"{name}, step {step + 1}: {np.mean(losses[-steps // 5 :]):.4f}", flush=True)


def train_perceptron(name: str, network: Perceptron, lessons: list[Lessons], steps: int) -> None:
    rows = torch.cat([lesson.rows[name] for lesson in lessons if len(lesson.rows[name])])
    descend(name, network, lambda: network(rows[torch.randint(len(rows), (ROWS_A_STEP,))].float()), steps, 0.01)
    save(name, network)


def train_restorer(name: str, network: Restorer, lessons: list[Lessons], steps: int) -> None:
    chosen = slice(0, 1) if name == "first_plane" else slice(1, None)
    errors = [torch.stack([plane[-1].float().square().mean() for plane in lesson.planes]) for lesson in lessons]
    shares = torch.cat([(each / each.sum().clamp(min=1e-6))[chosen] for each in errors])
    course = Course(network, [plane for lesson in lessons for plane in lesson.planes[chosen]], shares)
    descend(name, course, lambda: course(PATCHES_A_STEP), steps, 0.006)
    save(name, network)


def main() -> None:
    torch.manual_seed(1)
    chance, perceptrons, restorers = np.random.default_rng(1), all_perceptrons(), all_restorers()
    for name, network in (perceptrons | restorers).items():
        save(name, network)
    for plan in ROUNDS:
        subprocess.run(["cargo", "build", "--release", "--package", "ratefront-train"], cwd=REPOSITORY, check=True)
        lessons = gather(plan.pictures, chance)
        for name, perceptron in perceptrons.items():
            train_perceptron(name, perceptron, lessons, plan.steps[name])
        for name, restorer in restorers.items():
            train_restorer(name, restorer, lessons, plan.steps[name])


if __name__ == "__main__":
    main()
