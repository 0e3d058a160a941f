"""What tables call each statistic."""

STATISTIC_LABELS = {"wald": "Wald", "score": "Score", "lm": "LM", "calpha": "C(α)", "lr": "LR", "j": "J", "c": "C"}
