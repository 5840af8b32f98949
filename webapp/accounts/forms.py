"""The forms for accounts, passwords and mail addresses."""

from typing import Any

from django import forms
from django.contrib.auth import forms as auth_forms

from webapp.accounts.models import User


class _ShortPasswordHelp(forms.BaseForm):
    """A mixin that puts one sentence in place of Django's list of password rules.

    The form's last two fields must be the new password and its confirmation.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        *_, password, again = self.fields.values()
        password.help_text = "At least 8 characters, and not a common password."
        again.help_text = ""


class AccountForm(forms.ModelForm):  # type: ignore[type-arg]
    """The form for an account that is made for someone else, who will choose the password."""

    class Meta:
        model = User
        fields = ["username", "email"]
        labels = {"email": "Email address"}
        help_texts = {"username": "", "email": "Optional. For notices and a forgotten password."}

    def clean_username(self) -> str:
        name = self.cleaned_data["username"]
        if User.objects.filter(username__iexact=name).exists():
            raise forms.ValidationError("That name is taken.")
        return name


class NewAccountForm(_ShortPasswordHelp, auth_forms.UserCreationForm):  # type: ignore[type-arg]
    class Meta(AccountForm.Meta):
        pass


class NewPasswordForm(_ShortPasswordHelp, auth_forms.SetPasswordForm):  # type: ignore[type-arg]
    pass


class ChangePasswordForm(_ShortPasswordHelp, auth_forms.PasswordChangeForm):
    pass


class ForgottenForm(forms.Form):
    email = forms.EmailField(label="Email address", max_length=254)


class AddressForm(forms.Form):
    """The form in which users change their own mail address.

    Whoever sets the address can reset the password, so this asks for the password too.
    """

    email = forms.EmailField(label="Email address", max_length=254, required=False)
    password = forms.CharField(
        label="Your password",
        strip=False,
        widget=forms.PasswordInput({"autocomplete": "current-password"}),
    )

    def __init__(self, user: User, data: Any) -> None:
        super().__init__(data, initial={"email": user.email})
        self.user = user
        if not user.has_usable_password():
            del self.fields["password"]

    def clean_password(self) -> None:
        if not self.user.check_password(self.cleaned_data["password"]):
            raise forms.ValidationError("That is not your password.")
