def decide(age_us, attempts):
    return attempts < 3 and age_us < 60_000_000


def interval(millivolts):
    return 4_000_000 if millivolts >= 3700 else 12_000_000
