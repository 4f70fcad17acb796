"""What is there today and what is due: stock by lot and status, open purchase orders and customers' orders."""
