"""X-ray scans."""
