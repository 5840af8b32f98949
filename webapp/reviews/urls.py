from webapp.accounts.routes import BY_LINK, EDITOR, REVIEWER, SIGNED_IN, VIEWER, route
from webapp.reviews import actions, comment_editing, lists, views

urlpatterns = [
    route("inbox/", lists.inbox, "inbox", GET=SIGNED_IN, POST=SIGNED_IN),
    route("studies/<int:study_id>/reviews/", lists.review_list, "reviews", GET=VIEWER),
    route("studies/<int:study_id>/worklist/", lists.worklist, "worklist", GET=VIEWER),
    route("studies/<int:study_id>/exclusions/", lists.exclusion_list, "exclusions", GET=VIEWER),
    route(
        "studies/<int:study_id>/exclusions.csv", lists.exclusions_csv, "exclusions-csv", GET=VIEWER
    ),
    route(
        "cases/<int:patient_id>/reviews/",
        views.case_reviews,
        "case-reviews",
        GET=VIEWER,
        POST=REVIEWER,
    ),
    route("reviews/<int:review_id>/", views.review_page, "review", GET=VIEWER),
    route("reviews/<int:review_id>/chart/", views.review_chart, "review-chart", GET=VIEWER),
    route("reviews/<int:review_id>/news/", views.review_news, "review-news", GET=VIEWER),
    route("reviews/<int:review_id>/comments/", actions.comment, "add-comment", POST=REVIEWER),
    route("reviews/<int:review_id>/exclusions/", actions.exclude, "exclude", POST=REVIEWER),
    route("reviews/<int:review_id>/outcome/", actions.outcome, "review-outcome", POST=REVIEWER),
    route("reviews/<int:review_id>/links/", actions.share, "share-review", POST=EDITOR),
    route("reviews/<int:review_id>/delete/", views.delete_review, "delete-review", POST=EDITOR),
    route("comments/<int:comment_id>/replies/", actions.reply, "reply", POST=REVIEWER),
    route(
        "comments/<int:comment_id>/edit/",
        comment_editing.edit,
        "edit-comment",
        GET=REVIEWER,
        POST=REVIEWER,
    ),
    route("exclusions/<int:exclusion_id>/undo/", actions.undo, "undo-exclusion", POST=REVIEWER),
    route("review-links/<int:link_id>/revoke/", actions.revoke, "revoke-link", POST=EDITOR),
    route("shared/<slug:secret>/", views.shared_page, "shared-review", GET=BY_LINK),
    route("shared/<slug:secret>/chart/", views.shared_chart, "shared-chart", GET=BY_LINK),
]
