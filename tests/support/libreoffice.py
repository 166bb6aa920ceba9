"""Opens an address in LibreOffice Calc, and prints its first sheet as JSON.

It answers the sign-in dialogue as a user would. Run it with the Python that has `uno`:

    python3 libreoffice.py PROFILE_URL ADDRESS USER PASSWORD [IMPORT_FILTER]
"""

import json
import subprocess
import sys
import time
import uuid

import uno
import unohelper
from com.sun.star.beans import PropertyValue
from com.sun.star.connection import NoConnectException
from com.sun.star.task import XInteractionHandler


class SignIn(unohelper.Base, XInteractionHandler):
    def __init__(self, user, password):
        self.user = user
        self.password = password

    def handle(self, request):
        for choice in request.getContinuations():
            if hasattr(choice, "setPassword"):
                choice.setUserName(self.user)
                choice.setPassword(self.password)
                choice.select()


def desktop_at(pipe):
    local = uno.getComponentContext()
    resolver = local.ServiceManager.createInstance("com.sun.star.bridge.UnoUrlResolver")
    while True:
        try:
            context = resolver.resolve(f"uno:{pipe}StarOffice.ComponentContext")
            return context.ServiceManager.createInstance("com.sun.star.frame.Desktop")
        except NoConnectException:
            time.sleep(0.2)


def main(profile, address, user, password, import_filter=None):
    pipe = f"pipe,name={uuid.uuid4().hex};urp;"
    command = ["soffice", f"-env:UserInstallation={profile}", "--headless", f"--accept={pipe}"]
    with subprocess.Popen(command, stdout=sys.stderr):
        desktop = desktop_at(pipe)
        try:
            options = {"InteractionHandler": SignIn(user, password), "Hidden": True}
            if import_filter:
                options["FilterName"] = import_filter
            properties = [PropertyValue(Name=name, Value=value) for name, value in options.items()]
            book = desktop.loadComponentFromURL(address, "_blank", 0, properties)
            cursor = book.Sheets[0].createCursor()
            cursor.gotoEndOfUsedArea(True)
            print(json.dumps(cursor.getDataArray()))
        finally:
            desktop.terminate()


main(*sys.argv[1:])
