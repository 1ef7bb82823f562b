"""Voilà for `kappanb app`. By itself it opens the browser at an address without the token."""

from __future__ import annotations

import html
import threading
import webbrowser
from pathlib import Path
from urllib.parse import urlencode

from voila.app import Voila


class AppServer(Voila):
    def launch_browser(self) -> None:
        token = self.identity_provider.token
        address = self.connection_url + (f"?{urlencode({'token': token})}" if token else "")
        # Every user can read a browser's command line, but not this folder.
        page = Path(self.connection_dir) / "open.html"
        page.write_text(
            f'<meta http-equiv="refresh" content="0;url={html.escape(address)}">'
            f'<a href="{html.escape(address)}">Open kappanb</a>'
        )
        try:
            browser = webbrowser.get(self.browser or None)
        except webbrowser.Error:
            self.log.warning("No web browser was found: open the address above.")
            return
        arguments = page.as_uri(), self.webbrowser_open_new
        threading.Thread(target=browser.open, args=arguments, daemon=True).start()


if __name__ == "__main__":
    AppServer.launch_instance()
