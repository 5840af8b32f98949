from webapp.accounts.routes import PUBLIC, SIGNED_IN, route
from webapp.api import (  # noqa: F401  importing a module declares its operations
    events,
    operations,
    references,
    results,
    reviews,
    runs,
    studies,
    tokens,
    uploads,
)

urlpatterns = [
    route("account/tokens/", tokens.token_list, "tokens", GET=SIGNED_IN, POST=SIGNED_IN),
    route("account/tokens/<int:token_id>/", tokens.revoke_token, "revoke-token", POST=SIGNED_IN),
    route(f"{operations.PREFIX}/openapi.json", operations.schema, "api-schema", GET=PUBLIC),
    *operations.routes(),
]
