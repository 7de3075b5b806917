"""What every layer uses: errors, words, the budget, progress, workers and the compiler."""
