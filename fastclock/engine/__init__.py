"""The backtest engine: blocks of clocks in, scores and weights out."""
