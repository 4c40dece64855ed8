"""The states of a node's supply, and every way in which one follows another.

    CHARGING   the board is off, and power-good is low
    READY      the board is off, and power-good is high: a wake can begin, with a boot
    ON         the board is on, and power-good is high: it can operate
    LOW        the board is on, but power-good has fallen: it begins no more operations

Each row below is indexed by the state, as in `state = AFTER_V_ON[state]`.
"""

CHARGING, READY, ON, LOW = range(4)
STAYS_FED, TIMER_CUTS, LATCH_RESETS = range(3)  # how a wake ends
BY_BOARD, BY_TIMER_CHIP, BY_CLOCK_CHIP = range(3)  # what times a wait

# fmt: off
#                CHARGING  READY     ON        LOW
BOARD_IS_ON   = (False,    False,    True,     True)
POWER_IS_GOOD = (False,    True,     True,     False)

AFTER_V_ON    = (READY,    READY,    ON,       ON)         # the terminals rise to v_on
AFTER_V_OFF   = (CHARGING, CHARGING, LOW,      LOW)        # they fall to v_off
AFTER_FAILING = (CHARGING, READY,    READY,    CHARGING)   # they fall to fails_v, under load
AFTER_LASTING = (LOW,      ON,       ON,       LOW)        # they stay above it, as in a boot
AFTER_WAKE = (
                (CHARGING, READY,    ON,       LOW),       # STAYS_FED: a switch, or direct
                (CHARGING, READY,    READY,    CHARGING),  # TIMER_CUTS, as the node raises `done`
                (CHARGING, CHARGING, CHARGING, CHARGING),  # LATCH_RESETS, until v_on sets it
)
# Whether the time at which the next wake is due is still known.
KEEPS_TIME = (
                (False,    False,    True,     True),      # BY_BOARD, in its own sleep
                (False,    True,     True,     False),     # BY_TIMER_CHIP, which power-good feeds
                (True,     True,     True,     True),      # BY_CLOCK_CHIP
)
# fmt: on
