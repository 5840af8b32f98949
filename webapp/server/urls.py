from webapp.accounts.routes import ADMIN, PUBLIC, route
from webapp.server import views

urlpatterns = [
    route("health/", views.health, "health", GET=PUBLIC, HEAD=PUBLIC),
    route("server/", views.server_page, "operations", GET=ADMIN),
    route("server/activity/", views.activity, "server-activity", GET=ADMIN),
    route("server/disk/", views.disk_use, "server-disk", GET=ADMIN),
]
