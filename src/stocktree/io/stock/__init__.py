"""Reading today's stock by lot and status, open purchase orders and customer orders."""
