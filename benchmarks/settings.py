"""Every seed, size and limit of the benchmark. Limits are in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass

CORES = 2
MEMORY_MB = 4096  # For any one run.
BUSY_LOAD = 0.75

# Products and slots of the ten classes in the paper's Table II.
TABLE_II = ((3, 72), (4, 72), (5, 72), (6, 72), (7, 72), (8, 72), (5, 90), (6, 90), (5, 108), (6, 108))
# Table III has 8 to 16 products; seed s has 8 + s mod 9.
DAY_PRODUCTS = range(8, 17)


@dataclass(frozen=True)
class Settings:
    """The defaults are the full mode."""

    limit: float = 60  # The product's own default.
    long_limit: float = 300  # The time between two reschedules.
    classes: tuple[tuple[int, int], ...] = TABLE_II
    class_seeds: int = 25
    # The peers are slow, so they get the first seeds of each class. They are stopped once the target ratio is shown.
    paper_seeds: int = 1
    paper_limit: float = 30
    peer_seeds: int = 2
    peer_limit: float = 4
    flow_seeds: int = 5
    day_slots: int = 288
    day_seeds: int = 75
    busy_seeds: int = 6
    plot_limit: float = 30
    files: int | None = None  # How many to take from each subfolder.
    large: tuple[tuple[int, int], ...] = ((30, 288), (40, 288), (12, 864))
    week: tuple[int, int] = (10, 2016)
    shop_products: int = 8
    # Presses and cranes, all at the busy load. The paper's own demand would leave a backlog that no plan can avoid,
    # and that would make any gap look small.
    small_shop: tuple[int, int] = (4, 2)
    busy_crane_shop: tuple[int, int] = (4, 1)
    large_shop: tuple[int, int] = (20, 7)
    first_plan_limit: float = 30
    no_crane_limit: float = 15
    short_limit: float = 3
    small_memory_mb: int = 500
    export: tuple[int, int] = (16, 288)
    command_repeats: int = 7
    molder_products: int = 6  # For each press, and for each machine of a process plant.
    molder_presses: tuple[int, ...] = (1, 3, 6, 12)  # The weeks that are drawn if no folder lists shops.
    moments: tuple[float, ...] = (0.5, 1, 2, 5)  # When a shop's cost is read off, besides the end.
    jobs_limit: float = 30
    # The shops, factories and jobs on which the search and CP-SAT run, by name or pattern. None is all.
    plants: Sequence[str] | None = None
    peer_plants: Sequence[str] | None = None
    # Presses, products for each, weeks and the minutes of a slot. The others are compared with the first.
    scale: tuple[tuple[int, int, int, int], ...] = ((6, 6, 1, 15), (60, 6, 1, 15), (50, 10, 26, 30))
    scale_limit: float = 60
    # The factories that are drawn if no folder lists any: staged weeks by presses, and process plants by packing lines.
    staged_presses: tuple[int, ...] = (3, 6, 12)
    process_lines: tuple[int, ...] = (1, 2)
    process_weeks: int = 50
    # The usual size of each kind, and how many times that the larger one is.
    usual_presses: int = 6
    usual_lines: int = 2
    growth: int = 10
    replan_limit: float = 2  # A steady week has 14 replans, and is played twice.


MODES = {
    "full": Settings(),
    "quick": Settings(
        limit=5,
        long_limit=10,
        classes=((3, 72), (6, 108)),
        class_seeds=3,
        paper_limit=5,
        peer_seeds=1,
        peer_limit=2,
        flow_seeds=1,
        day_seeds=2,
        busy_seeds=1,
        plot_limit=5,
        files=2,
        large=((30, 288),),
        week=(10, 576),
        large_shop=(8, 3),
        first_plan_limit=3,
        no_crane_limit=3,
        short_limit=1,
        export=(8, 96),
        command_repeats=3,
        molder_presses=(1, 3),
        moments=(0.5, 1, 2),
        jobs_limit=3,
        scale=((2, 6, 1, 15), (20, 6, 1, 15)),
        scale_limit=5,
        staged_presses=(2,),
        process_lines=(1,),
        process_weeks=12,
        usual_presses=2,
        usual_lines=1,
        replan_limit=0.5,
    ),
}
