import pytest
from page_user import User, serving


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("state")) as process:
        yield process


@pytest.fixture
def user(server, browser):
    context, faults = browser.new_context(viewport={"width": 1100, "height": 850}), []
    context.set_default_timeout(30_000)
    page, own = context.new_page(), (server.address.split("?")[0], "data:", "blob:")
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(server.address)
    (found := User(page)).idle()
    yield found
    context.close()
    assert faults == []
