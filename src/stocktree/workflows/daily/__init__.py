"""From sales and stock to today's orders, and the same procedure run over the past."""
