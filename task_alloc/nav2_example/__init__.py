"""The two small nodes that config/nav2.yaml runs beside Nav2's own. No launcher imports them."""
