"""QGIS's proxy, as the variables that pip and uv read."""

from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy


def proxy_variables() -> dict[str, str]:
    """None if QGIS has no proxy of its own; the installers find the system's by themselves."""
    manager = QgsNetworkAccessManager.instance()
    manager.setupDefaultProxyAndCache()  # outside the desktop, nothing has read the settings yet
    proxy = manager.fallbackProxy()
    if not proxy.hostName():
        return {}
    scheme = "socks5h" if proxy.type() == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    user = f"{quote(proxy.user(), '')}:{quote(proxy.password(), '')}@" if proxy.user() else ""
    address = f"{scheme}://{user}{proxy.hostName()}:{proxy.port()}"
    direct = [
        urlsplit(url if "//" in url else f"//{url}").hostname for url in manager.noProxyList()
    ]
    variables = {
        "http_proxy": address,
        "https_proxy": address,
        "no_proxy": ",".join(host for host in direct if host),
    }
    return {spell(name): value for name, value in variables.items() for spell in (str, str.upper)}
