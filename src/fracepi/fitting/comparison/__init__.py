"""One model against others: rivals, and the test of memory."""
