"""The largest input that is accepted. Each limit is checked before the work that it guards."""

MAX_FILE_BYTES = 64 * 2**20
MAX_WORDS = 5_000_000  # Words and signs outside lists and comments.
MAX_NAME_LENGTH = 500

MAX_SLOTS = 60_000  # The search counts run slots in 16 bits.
MAX_DURATION_SLOTS = 1_000_000
MAX_DEMAND_SLOTS = 1_000_000  # The length of one list.
MAX_HORIZON_DAYS = 36_500
FIRST_YEAR = 1900
LAST_YEAR = 2999

MAX_NUMBER = 10**12
MAX_DECIMALS = 60  # Also bounds the common denominator of a list of fractions.

MAX_PRODUCTS = 5_000
MAX_MATERIALS = 5_000
MAX_BILL_LINES = 100_000
MAX_RECEIPTS = 200_000
MAX_AGED_LOTS = 200_000
MAX_PRODUCT_SLOTS = 20_000_000
MAX_MACHINES = 500
MAX_CONFIGURATIONS = 500  # On one machine.
MAX_PAIRS = 500_000  # Of configurations that share a machine, however many they share.
MAX_PAIRS_ON_MACHINES = 25_000_000  # The same, counted once on each machine.
MAX_CHANGEOVERS = 1_000_000  # One for each pair, and one more for each machine on which it differs.
MAX_RULE_PAIRS = 5_000_000  # The pairs that each changeover rule touches, summed over the rules.
MAX_RESOURCES = 60
MAX_UNITS = 1_000_000  # Of a resource.
MAX_PARTS_OF_A_UNIT = 1_000_000  # The common denominator of the amounts that are held of a resource.
MAX_OWN_STATES = 14
MAX_RULES = 5_000  # Each of: state rules, transition rules, calendar rules, limits of resources, `away`.
MAX_CALENDARS = 500
MAX_CALENDAR_LINES = 50_000  # With the closures of machines.
MAX_CALENDAR_REPEATS = 500_000  # A daily line counts once for each day.
MAX_STORES = 500
MAX_TOOLS = 10_000
MAX_TOOL_ATTRIBUTES = 20
MAX_LEVELS = 20
MAX_ORDERS = 200_000
MAX_RELEASED = 60_000  # On one machine.
MAX_PINS = 60_000

MAX_TABLE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000  # A workbook, unzipped.
MAX_TABLE_ROWS = 5_000_000
MAX_TABLE_CELLS = 20_000_000

MAX_ERRORS = 200
