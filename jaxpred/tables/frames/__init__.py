"""Between the data frames of users and the long table."""
