"""The focused information criterion of Hermansen, Hjort and Jullum."""
