"""What a case asks for, and the shipped cases."""
