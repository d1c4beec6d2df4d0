"""The features that the local search follows. They must include all that a plant file can state."""

from lotsmith.model.ir.features import Feature, Scope

SCOPE = Scope(
    "the search",
    models={
        Feature.SEVERAL_MACHINES,
        Feature.CHOICE_OF_MACHINES,
        Feature.SHARED_TOOLS,
        Feature.CLOSED_TIME,
        Feature.EMPTY_MACHINE,
        Feature.PACKS,
        Feature.MAX_BATCH,
        Feature.RELEASED_BATCHES,
        Feature.RUN_BETWEEN_CHANGEOVERS,
        Feature.PERIODS,
        Feature.STORES,
        Feature.SHARED_RESOURCES,
        Feature.VARYING_UNITS,
        Feature.RANKED_LEVELS,
        Feature.HOLDING_COST,
        Feature.CHANGEOVER_COST,
        Feature.CHANGEOVER_TIME,
        Feature.IDLE_TIME,
        Feature.PRODUCTION_COST,
        Feature.PLAN_CHANGES,
        Feature.NO_BACKORDERS,
        Feature.ANY_START,
        Feature.CALENDAR_RULES,
        Feature.EXACT_STATES,
    },
)
