"""The channels between UEs and APs, as the receivers meet them."""
